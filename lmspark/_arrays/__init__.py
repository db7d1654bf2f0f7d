"""Helpers on NumPy's and Arrow's arrays, which know nothing of loans."""
