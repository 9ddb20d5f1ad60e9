"""The table of scorers, and scoring a whole log with any of them."""
