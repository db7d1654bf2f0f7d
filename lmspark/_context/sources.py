"""A stage's sources: the files outside the warehouse's tables that it is built from.

A result is fresh only against the bytes that it was built from. Three rules see to that:

- The runner takes a stage's fingerprints before it builds the stage.
- A small source is read once in a command (`Context.once`), so its fingerprint is of the bytes that are used.
- A large source is listed once, and known by its size and time. The runner lists it again after the build.

A source that is gone counts as unchanged, since files may be deleted once they are read. One that is there but can
no longer be read has changed.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from lmspark._errors import LmsparkError
from lmspark._sources.files.locate import one_file

Fingerprints = dict[str, Any]  # by a source's name


class UnreadableSourceError(LmsparkError):
    """A source is there, and what it holds is refused."""


class MissingSourceError(LmsparkError):
    """A source is gone. `others` has the fingerprints of those that are left."""

    def __init__(self, message: str, others: Fingerprints) -> None:
        super().__init__(message)
        self.others = others


@contextmanager
def reading(locations: Iterable[str]) -> Iterator[None]:
    """Turn a refusal into an UnreadableSourceError, unless one of these files is gone."""
    try:
        yield
    except LmsparkError as error:
        if all(map(_exists, locations)):
            raise UnreadableSourceError(str(error)) from None
        raise


def _exists(location: str) -> bool:
    try:
        one_file(location)
    except LmsparkError:
        return False
    return True


def fingerprints(readers: Iterable[Callable[[], Fingerprints]]) -> Fingerprints:
    """The fingerprints of several sources together. One that is gone does not hide a change in another."""
    found: Fingerprints = {}
    missing = []
    for read in readers:
        try:
            found |= read()
        except UnreadableSourceError:
            raise
        except LmsparkError as error:
            missing.append(str(error))
    if missing:
        raise MissingSourceError(missing[0], found)
    return found
