"""Read the stored stacks back: their counts for `hazards`, and their faults for `verify`."""
