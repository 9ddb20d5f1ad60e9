"""What runs inside a replayed gateway's process: the virtual clock and the fake hardware."""
