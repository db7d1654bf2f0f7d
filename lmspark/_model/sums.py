"""Results that add up, so that tasks can each work through a share of the rows."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self, TypeVar


@dataclass(frozen=True)
class Sums:
    """The base of a record whose fields each add up with `+`."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))


AnySums = TypeVar("AnySums", bound=Sums)


def total_of(parts: Iterable[AnySums | None]) -> AnySums | None:
    """The parts added up in their order. None stands for a part, or a total, that had no rows."""
    total = None
    for part in parts:
        if part is not None:
            total = part if total is None else total + part
    return total
