"""What the plant should deliver, and what is wrong. Integers only, and no files. Start at `core.py`."""
