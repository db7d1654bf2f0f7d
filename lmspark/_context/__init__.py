"""What the stages of one command share: its input, its tables, its workers and its display."""
