"""Tasks on this machine's threads, with a shuffle through a scratch file.

Where Spark would be lmspark's own and local, its Python workers would only add copies and waits.
What pays for this second path is in docs/performance.md: a whole run on 10,000 rows takes 14.7 s, which is less than
the 17.3 s of an empty PySpark job that starts those workers once.
"""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from lmspark._compute.executors.executor import Executor, Task
from lmspark._compute.frames import Batches, can_collect, collect
from lmspark._compute.scratch import Scratch, scratch_folder
from lmspark._compute.shuffle import Arrived, Chunk, Held, Item, Items, Route, by_kind
from lmspark._compute.thread_pool import run_on_threads

if TYPE_CHECKING:
    from lmspark._compute.workers import Workers


class _StoredChunk(NamedTuple):
    """A `Chunk` whose data lies in a scratch file."""

    kind: str
    key: int
    section: int
    offset: int
    size: int


class ScratchShuffle(Held):
    """A shuffle whose data waits in a scratch file, while the driver keeps a list of where each chunk lies."""

    def __init__(self, workers: "Workers", scratch: Scratch, chunks: list[_StoredChunk]) -> None:
        self._workers = workers
        self._scratch = scratch
        self._chunks = chunks

    @classmethod
    def of_items(cls, workers: "Workers", items: Items[Item], send: Callable[[list[Item]], Iterable[Chunk]]) -> Held:
        scratch = _new_scratch(workers)
        return cls(workers, scratch, workers.each_task(items, lambda task_items: _store(scratch, send(task_items))))

    @classmethod
    def of_frame(
        cls, workers: "Workers", frame: DataFrame, send: Callable[[Batches], Iterable[Chunk]], rows: int
    ) -> Held:
        """A small frame comes through the driver, and a large one through Parquet files that Spark writes."""
        if can_collect(rows):
            return cls.of_items(workers, [(collect(frame), rows)], lambda tables: send(tables[0].to_batches()))
        with tempfile.TemporaryDirectory(prefix="lmspark-", dir=scratch_folder()) as folder:
            frame.write.parquet(f"file://{Path(folder).absolute()}/rows", compression="none")
            files = sorted(Path(folder).glob("rows/*.parquet"))
            items = [(file, rows // len(files)) for file in files]
            return cls.of_items(workers, items, lambda task_files: send(_batches_in(task_files)))

    def kept(self) -> Held:
        return self

    def drop(self) -> None:
        self._scratch.close()

    def only(self, *kinds: str) -> Held:
        return ScratchShuffle(self._workers, self._scratch, [chunk for chunk in self._chunks if chunk.kind in kinds])

    def collect(self) -> list[tuple[str, bytes]]:
        return list(_load(self._scratch, self._chunks))

    def regroup(self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Chunk]]) -> Held:
        scratch = _new_scratch(self._workers)
        chunks = self.each(items, lambda item, arrived: _store(scratch, work(item, arrived)))
        return ScratchShuffle(self._workers, scratch, chunks)

    def each(
        self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Any]], route: Route | None = None
    ) -> list[Any]:
        chunks_by_position = defaultdict(list)
        for chunk in self._chunks:
            position = int(route.item(chunk.section, chunk.key)) if route else chunk.key
            chunks_by_position[position].append(chunk)

        deliveries = []
        for position, chunks in chunks_by_position.items():
            item, rows = items[position]
            deliveries.append(((item, chunks), rows))

        scratch = self._scratch  # `deliver` may travel to a process, and must not take `self` along

        def deliver(delivery: tuple[Item, list[_StoredChunk]]) -> Iterable[Any]:
            item, chunks = delivery
            return work(item, by_kind(_load(scratch, chunks)))

        return self._workers.each(deliveries, deliver)


class ThreadExecutor(Executor):
    is_local = True
    most_tasks_a_core = 64
    shuffle = ScratchShuffle

    def __init__(self, threads: int) -> None:
        self._threads = threads

    @property
    def cores(self) -> int:
        return self._threads

    def run(self, tasks: Sequence[Task], work: Callable[[Task], Iterable[Any]]) -> list[Any]:
        return run_on_threads(self._threads, tasks, lambda task: list(work(task)))


def _new_scratch(workers: "Workers") -> Scratch:
    scratch = Scratch.create()
    workers.on_release(scratch.close)
    return scratch


def _store(scratch: Scratch, chunks: Iterable[Chunk]) -> Iterator[_StoredChunk]:
    for chunk in chunks:
        yield _StoredChunk(chunk.kind, chunk.key, chunk.section, scratch.append(chunk.data), len(chunk.data))


def _load(scratch: Scratch, chunks: Iterable[_StoredChunk]) -> Iterator[tuple[str, bytes]]:
    for chunk in chunks:
        yield chunk.kind, scratch.read(chunk.offset, chunk.size)


def _batches_in(files: list[Path]) -> Batches:
    for file in files:
        with pq.ParquetFile(file) as reader:
            yield from reader.iter_batches(use_threads=False)
