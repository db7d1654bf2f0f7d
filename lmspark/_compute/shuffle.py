"""A shuffle moves data from one round of tasks to the items of the next, such as from files to slices of loans.

It moves chunks, which are packed tables, so that nothing handles single rows on the way. This file says what a
shuffle does, and each executor brings one that does it.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from lmspark._compute.frames import Batches
    from lmspark._compute.workers import Workers

Item = TypeVar("Item")  # a piece of work, such as a file
Items = Sequence[tuple[Item, int]]  # each with its number of rows
ITEM = "_item"  # the column that gives a row's item, by its position among the items
Arrived = Mapping[str, list[bytes]]  # the data of one item's chunks, by kind


class Chunk(NamedTuple):
    """Some data and its address."""

    kind: str  # what the data is, in the sender's own words
    key: int  # the position of the item that it goes to, unless a `Route` says otherwise
    section: int  # read only by a `Route`
    data: bytes


class Route(NamedTuple):
    """Finds the items of chunks that were sent before the items were known.

    The items are in consecutive sections, such as months. A section's chunks are dealt to its items by the
    remainder of their keys.
    """

    first: int  # the number of the first section
    starts: np.ndarray  # (sections,): the position of each one's first item
    counts: np.ndarray  # (sections,): how many items each has

    def item(self, section: Any, key: Any) -> Any:
        """The position of the item for one section and key, or for arrays of them."""
        return self.starts[section - self.first] + key % self.counts[section - self.first]


class Held(ABC):
    """Chunks that have been sent, and wait for the tasks that receive them."""

    @classmethod
    @abstractmethod
    def of_items(cls, workers: "Workers", items: Items[Item], send: Callable[[list[Item]], Iterable[Chunk]]) -> "Held":
        """Hold the chunks that `send` makes of each task's items."""

    @classmethod
    @abstractmethod
    def of_frame(
        cls, workers: "Workers", frame: "DataFrame", send: "Callable[[Batches], Iterable[Chunk]]", rows: int
    ) -> "Held":
        """Hold the chunks that `send` makes of a frame, which has about that many rows."""

    @abstractmethod
    def kept(self) -> "Held":
        """The same chunks, made only once however often they are used."""

    @abstractmethod
    def drop(self) -> None:
        """Free the room that the chunks take."""

    @abstractmethod
    def only(self, *kinds: str) -> "Held":
        """The chunks of these kinds."""

    @abstractmethod
    def collect(self) -> list[tuple[str, bytes]]:
        """Bring each chunk's kind and data to the driver."""

    @abstractmethod
    def regroup(self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Chunk]]) -> "Held":
        """Call `work` for each item that has any chunks, and hold the chunks that it makes."""

    @abstractmethod
    def each(
        self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Any]], route: Route | None = None
    ) -> list[Any]:
        """Call `work` for each item that has any chunks, and return all that it yields, in no order."""


def hold(workers: "Workers", items: Items[Item], send: Callable[[list[Item]], Iterable[Chunk]]) -> Held:
    """Begin a shuffle with the chunks that `send` makes of each task's items."""
    return workers.executor.shuffle.of_items(workers, items, send)


def hold_rows(workers: "Workers", frame: "DataFrame", send: "Callable[[Batches], Iterable[Chunk]]", rows: int) -> Held:
    """Begin a shuffle with the chunks that `send` makes of a frame, which has about that many rows."""
    return workers.executor.shuffle.of_frame(workers, frame, send, rows)


def by_kind(chunks: Iterable[tuple[str, bytes]]) -> Arrived:
    """Sort pairs of kind and data by their kind."""
    arrived = defaultdict(list)
    for kind, data in chunks:
        arrived[kind].append(data)
    return arrived
