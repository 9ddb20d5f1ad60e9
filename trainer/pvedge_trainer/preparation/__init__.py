"""What is done to a log before a fit. docs/reference/training.md describes each step."""
