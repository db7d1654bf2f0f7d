"""Formulas: text to plain values on the driver, and those to columns of numbers in tasks."""
