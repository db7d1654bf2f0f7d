"""Landmark datasets for dynamic prediction.

These names are the library. Every module whose name starts with an underscore is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lmspark._errors import LmsparkError

if TYPE_CHECKING:
    from lmspark._api.library import clean, date_aligned, derive, errors, hazards, sample, size_table, stack
    from lmspark._api.pipeline import Warehouse, run

__all__ = [
    "LmsparkError",
    "Warehouse",
    "clean",
    "date_aligned",
    "derive",
    "errors",
    "hazards",
    "run",
    "sample",
    "size_table",
    "stack",
]


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used: executors lack a driver's libraries, and a model needs no Spark."""
    if name in ("Warehouse", "run"):
        return getattr(import_module("lmspark._api.pipeline"), name)
    if name in __all__:
        return getattr(import_module("lmspark._api.library"), name)
    raise AttributeError(f"module 'lmspark' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
