"""Step 1: from files to sheets of cells, and from cells to numbers."""
