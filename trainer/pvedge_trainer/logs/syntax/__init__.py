"""What a piece of text says: a date, a channel's name, a --map expression."""
