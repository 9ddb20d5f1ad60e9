"""What the monitor learns: where the sun is, what the plant usually gives, and the best that it has given."""
