"""The tables' names and columns, each declared once."""
