"""Step 4: columns chosen and converted into our channels, or the questions that remain."""
