"""The oldest libraries that lmspark's code runs on, as a managed platform may bundle them."""

import re
from functools import cache
from importlib import import_module

from lmspark._errors import LmsparkError

FLOORS = {"numpy": "1.26.4", "pyarrow": "15.0.2", "pandas": "1.5.3"}


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


@cache
def has_views() -> bool:
    """Whether PyArrow builds and casts binary and string views. Without them, slower code gives the same results."""
    return _numbers(import_module("pyarrow").__version__) >= (21,)


def check_libraries(whose: str) -> str:
    """Refuse libraries that are too old, and else name their versions. `whose` names this Python in the error."""
    found = []
    for name, floor in FLOORS.items():
        version = import_module(name).__version__
        if _numbers(version) < _numbers(floor):
            raise LmsparkError(
                f"{whose} has {name} {version}, and lmspark needs {floor} or later. Upgrade it there, choose a newer "
                "runtime, or ship an environment."
            )
        found.append(f"{name} {version}")
    return ", ".join(found)
