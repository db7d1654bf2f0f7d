"""What a stage is."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lmspark._context.context import Context
from lmspark._warehouse.runs import Run


class Built(NamedTuple):
    rows: int
    details: dict[str, Any]
    files: Mapping[str, str] = {}  # the digests of files that it wrote, which it watches as it does its sources


@dataclass(frozen=True)
class Stage:
    name: str  # also its command
    needs: Sequence[str]
    tables: Sequence[str]
    build: Callable[[Context], Built]
    settings: dict[str, Any] = field(default_factory=dict)  # the config keys that shape its tables
    sources: Callable[[Context], dict[str, Any]] = lambda _: {}  # their fingerprints; see _context/sources.py
    moot: Callable[[Run], set[str]] = lambda _: set()  # settings whose change since that run changes no row
    on_spark: bool = False  # also where other work runs on threads
    judges_rows: bool = False  # so, named alone, it always runs, and on tables of any age
    shares: Sequence[str] = ()  # tables that it keeps up together with other stages
    after: Callable[[Context], None] = lambda _: None  # does that, whether it was built or skipped


def keys_of(section: str, values: dict[str, Any]) -> dict[str, Any]:
    return {f"{section}.{key}": value for key, value in values.items()}


def changed_keys(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    now = json.loads(json.dumps(now))
    return sorted(key for key in before.keys() | now if before.get(key) != now.get(key))
