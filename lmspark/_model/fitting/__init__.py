"""Passes over the stacks, whose rows are never built, and Newton's method on their sums."""
