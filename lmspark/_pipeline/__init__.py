"""The stages: each reads tables, calls the method, writes tables, and is recorded in `runs`."""
