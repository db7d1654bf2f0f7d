"""Shuffles move chunks, which are packed tables, so that nothing handles single rows on the way.

Spark holds the chunks, or a scratch file does where the work runs on this machine's own cores.
"""

import tempfile
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lmspark._compute.frames import Batches, can_collect, collect, map_batches
from lmspark._compute.scratch import Scratch, scratch_folder
from lmspark._compute.workers import ITEM, Item, Items, Workers

_SCHEMA = pa.schema({"kind": pa.string(), "key": pa.int32(), "section": pa.int32(), "data": pa.binary()})
Arrived = Mapping[str, list[bytes]]  # one item's chunks, by kind


class Chunk(NamedTuple):
    kind: str
    key: int  # its item's position, unless a route says otherwise
    section: int
    data: bytes


class Route(NamedTuple):
    """Section `first + n` has `counts[n]` items from `starts[n]` on, which its keys share by their remainder."""

    first: int
    starts: np.ndarray
    counts: np.ndarray

    def item(self, section: Any, key: Any) -> Any:
        return self.starts[section - self.first] + key % self.counts[section - self.first]

    def column(self) -> Column:
        at = F.col("section") - self.first
        return (F.lit(self.starts)[at] + F.col("key") % F.lit(self.counts)[at]).cast("int")


class Held(ABC):
    """Chunks on their way. `work` is called for each item that has any."""

    @abstractmethod
    def kept(self) -> "Held":
        """For more than one use."""

    @abstractmethod
    def drop(self) -> None: ...

    @abstractmethod
    def only(self, *kinds: str) -> "Held": ...

    @abstractmethod
    def collect(self) -> list[tuple[str, bytes]]: ...

    @abstractmethod
    def regroup(self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Chunk]]) -> "Held": ...

    @abstractmethod
    def each(
        self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Any]], route: Route | None = None
    ) -> list[Any]:
        """All that `work` yields, in no order."""


def hold(workers: Workers, items: Items[Item], send: Callable[[list[Item]], Iterable[Chunk]]) -> Held:
    """The chunks that `send` makes of each task's items."""
    if not workers.threads:
        return _OnSpark(workers, workers.frame(items, lambda some: _batches(send(some)), _SCHEMA))
    scratch = _new_scratch(workers)
    return _OnDisk(workers, scratch, workers.each_task(items, lambda some: _stored(scratch, send(some))))


def hold_rows(workers: Workers, frame: DataFrame, send: Callable[[Batches], Iterable[Chunk]], rows: int) -> Held:
    """The chunks that `send` makes of a frame, which has about that many rows."""
    if not workers.threads:
        return _OnSpark(workers, map_batches(frame, lambda batches: _batches(send(batches)), _SCHEMA))
    if can_collect(rows):
        return hold(workers, [(collect(frame), rows)], lambda tables: send(tables[0].to_batches()))

    def read(files: list[Path]) -> Batches:
        for file in files:
            with pq.ParquetFile(file) as reader:
                yield from reader.iter_batches(use_threads=False)

    with tempfile.TemporaryDirectory(prefix="lmspark-", dir=scratch_folder()) as folder:
        frame.write.parquet(f"file://{Path(folder).absolute()}/rows", compression="none")
        files = sorted(Path(folder).glob("rows/*.parquet"))
        return hold(workers, [(file, rows // len(files)) for file in files], lambda some: send(read(some)))


def _batches(chunks: Iterable[Chunk]) -> Batches:
    held, size = list[Chunk](), 0
    for chunk in chunks:
        held.append(chunk)
        size += len(chunk.data)
        if size > 1 << 22:
            yield pa.record_batch([*zip(*held, strict=True)], _SCHEMA)
            held, size = [], 0
    if held:
        yield pa.record_batch([*zip(*held, strict=True)], _SCHEMA)


def _by_kind(chunks: Iterable[tuple[str, bytes]]) -> Arrived:
    arrived = defaultdict(list)
    for kind, data in chunks:
        arrived[kind].append(data)
    return arrived


def _arrived(rows: pa.Table) -> Arrived:
    return _by_kind(zip(rows["kind"].to_pylist(), rows["data"].to_pylist(), strict=True))


class _OnSpark(Held):
    def __init__(self, workers: Workers, frame: DataFrame) -> None:
        self._workers, self._frame = workers, frame

    def kept(self) -> Held:
        return _OnSpark(self._workers, self._workers.keep(self._frame, on_disk=True))

    def drop(self) -> None:
        self._workers.drop(self._frame)

    def only(self, *kinds: str) -> Held:
        return _OnSpark(self._workers, self._frame.where(F.col("kind").isin(*kinds)))

    def collect(self) -> list[tuple[str, bytes]]:
        return [(row.kind, bytes(row.data)) for row in self._frame.collect()]

    def regroup(self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Chunk]]) -> Held:
        def of_rows(item: Item, rows: pa.Table) -> Batches:
            return _batches(work(item, _arrived(rows)))

        return _OnSpark(self._workers, self._workers.regroup(self._routed(None), items, of_rows, _SCHEMA))

    def each(
        self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Any]], route: Route | None = None
    ) -> list[Any]:
        return self._workers.each_group(self._routed(route), items, lambda item, rows: work(item, _arrived(rows)))

    def _routed(self, route: Route | None) -> DataFrame:
        return self._frame.select((route.column() if route else F.col("key")).alias(ITEM), "kind", "data")


class _ScratchChunk(NamedTuple):
    kind: str
    key: int
    section: int
    at: int
    size: int


def _new_scratch(workers: Workers) -> Scratch:
    scratch = Scratch()
    workers.on_release(scratch.close)
    return scratch


def _stored(scratch: Scratch, chunks: Iterable[Chunk]) -> Iterator[_ScratchChunk]:
    return (_ScratchChunk(its.kind, its.key, its.section, scratch.append(its.data), len(its.data)) for its in chunks)


def _read(scratch: Scratch, chunks: Iterable[_ScratchChunk]) -> Iterator[tuple[str, bytes]]:
    return ((chunk.kind, scratch.read(chunk.at, chunk.size)) for chunk in chunks)


class _OnDisk(Held):
    def __init__(self, workers: Workers, scratch: Scratch, chunks: list[_ScratchChunk]) -> None:
        self._workers, self._scratch, self._chunks = workers, scratch, chunks

    def kept(self) -> Held:
        return self

    def drop(self) -> None:
        self._scratch.close()

    def only(self, *kinds: str) -> Held:
        return _OnDisk(self._workers, self._scratch, [chunk for chunk in self._chunks if chunk.kind in kinds])

    def collect(self) -> list[tuple[str, bytes]]:
        return [*_read(self._scratch, self._chunks)]

    def regroup(self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Chunk]]) -> Held:
        scratch = _new_scratch(self._workers)
        return _OnDisk(self._workers, scratch, self.each(items, lambda *given: _stored(scratch, work(*given))))

    def each(
        self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Any]], route: Route | None = None
    ) -> list[Any]:
        own = defaultdict(list)
        for chunk in self._chunks:
            own[int(route.item(chunk.section, chunk.key)) if route else chunk.key].append(chunk)
        due, scratch = [((items[at][0], chunks), items[at][1]) for at, chunks in own.items()], self._scratch
        return self._workers.each(due, lambda its: work(its[0], _by_kind(_read(scratch, its[1]))))
