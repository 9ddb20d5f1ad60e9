"""What is done to a log before a fit. docs/training.md describes each step."""
