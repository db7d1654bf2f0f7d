"""Penalties on the coefficients, a file each. What one must offer is `Penalty` in ../interfaces.py."""
