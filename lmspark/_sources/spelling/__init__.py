"""What a cell means: a number, a date, a time or a status."""
