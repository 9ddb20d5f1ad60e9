"""Step 3: files and devices put together, with one row for each time."""
