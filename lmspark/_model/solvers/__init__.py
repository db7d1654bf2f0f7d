"""Ways to find the best coefficients, a file each. What one must offer is `Solver` in ../interfaces.py."""
