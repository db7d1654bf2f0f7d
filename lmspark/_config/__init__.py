"""The config: its keys in `model`, and how a file, the stored config and flags combine in `load`."""
