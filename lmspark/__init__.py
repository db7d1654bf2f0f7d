"""Landmark datasets for dynamic prediction.

These names are the library. Every module whose name starts with an underscore is private.
"""

from lmspark._api.library import clean, date_aligned, errors, hazards, sample, size_table, stack
from lmspark._errors import LmsparkError

__all__ = ["LmsparkError", "clean", "date_aligned", "errors", "hazards", "sample", "size_table", "stack"]
