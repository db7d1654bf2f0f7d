"""Fitting one model: passes over the stacks, whose rows are never built, and a solver on their sums."""
