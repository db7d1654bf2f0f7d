"""From a path to tables of cells."""
