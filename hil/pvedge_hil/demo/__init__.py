"""The simulated plant, and the main job run on it."""
