"""Step 2: the time of each row, its zone, and clocks that tick differently."""
