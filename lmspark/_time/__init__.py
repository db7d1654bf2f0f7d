"""Days, months and steps as numbers, the time axis, and the grid of landmarks on it. None of it needs Spark."""
