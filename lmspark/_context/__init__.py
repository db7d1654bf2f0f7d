"""What the stages of one command share: its input, its cleaned tables and its workers."""
