"""Tasks in Spark's Python workers, with Spark's own shuffle. This is the way on any session that is given."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from lmspark._compute import frames
from lmspark._compute.executors.executor import Executor, Task
from lmspark._compute.frames import OBJECTS, Batches, as_objects, collect_objects
from lmspark._compute.internals import is_connect
from lmspark._compute.shuffle import ITEM, Arrived, Chunk, Held, Item, Items, Route, by_kind

if TYPE_CHECKING:
    from lmspark._compute.workers import Workers

_CHUNKS = pa.schema({"kind": pa.string(), "key": pa.int32(), "section": pa.int32(), "data": pa.binary()})
_BATCH_BYTES = 1 << 22
_PICKLED_ITEM = "_sent"  # a column that is null except in the one row that carries the item itself


class SparkShuffle(Held):
    """A shuffle whose chunks are the rows of a DataFrame."""

    def __init__(self, workers: "Workers", chunks: DataFrame) -> None:
        self._workers = workers
        self._chunks = chunks

    @classmethod
    def of_items(cls, workers: "Workers", items: Items[Item], send: Callable[[list[Item]], Iterable[Chunk]]) -> Held:
        return cls(workers, workers.frame(items, lambda task_items: _as_batches(send(task_items)), _CHUNKS))

    @classmethod
    def of_frame(
        cls, workers: "Workers", frame: DataFrame, send: Callable[[Batches], Iterable[Chunk]], rows: int
    ) -> Held:
        return cls(workers, frames.map_batches(frame, lambda batches: _as_batches(send(batches)), _CHUNKS))

    def kept(self) -> Held:
        return SparkShuffle(self._workers, self._workers.keep(self._chunks, on_disk=True))

    def drop(self) -> None:
        self._workers.drop(self._chunks)

    def only(self, *kinds: str) -> Held:
        return SparkShuffle(self._workers, self._chunks.where(F.col("kind").isin(*kinds)))

    def collect(self) -> list[tuple[str, bytes]]:
        return [(row.kind, bytes(row.data)) for row in self._chunks.collect()]

    def regroup(self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Chunk]]) -> Held:
        def deliver(item: Item, chunks: pa.Table) -> Batches:
            return _as_batches(work(item, _arrived(chunks)))

        return SparkShuffle(self._workers, self._deliver(items, deliver, _CHUNKS, route=None))

    def each(
        self, items: Items[Item], work: Callable[[Item, Arrived], Iterable[Any]], route: Route | None = None
    ) -> list[Any]:
        def deliver(item: Item, chunks: pa.Table) -> Batches:
            return as_objects(work(item, _arrived(chunks)))

        return collect_objects(self._deliver(items, deliver, OBJECTS, route))

    def _deliver(
        self, items: Items[Item], work: Callable[[Item, pa.Table], Batches], schema: pa.Schema, route: Route | None
    ) -> DataFrame:
        position = _routed_position(route) if route else F.col("key")
        return self._workers.regroup(self._chunks.select(position.alias(ITEM), "kind", "data"), items, work, schema)


class SparkExecutor(Executor):
    is_local = False
    most_tasks_a_core = 8
    shuffle = SparkShuffle

    def __init__(self, session: Callable[[], SparkSession]) -> None:
        """`session` is called only when there is work, so that Spark need not start before."""
        self._session = session

    @property
    def cores(self) -> int:
        spark = self._session()
        return self._connect_cores if is_connect(spark) else spark.sparkContext.defaultParallelism

    @cached_property
    def _connect_cores(self) -> int:
        """Connect does not tell its cores, but gives a range a partition for each."""
        return int(self._session().range(1 << 16).select(F.spark_partition_id()).distinct().count())

    def run(self, tasks: Sequence[Task], work: Callable[[Task], Iterable[Any]]) -> list[Any]:
        return collect_objects(frames.from_tasks(self._session(), tasks, lambda task: as_objects(work(task)), OBJECTS))

    def regroup(
        self,
        frame: DataFrame,
        items: Sequence[Item],
        tasks: list[list[int]],
        work: Callable[[Item, pa.Table], Batches],
        schema: pa.Schema,
    ) -> DataFrame:
        """Call `work` with each item and the rows whose column ITEM holds its position, if there are any.

        `tasks` lists the positions of each task's items. An item joins its rows as one more row, so that it
        reaches no other task.
        """
        partition_key = np.zeros(len(items), np.int32)  # (items,)
        for key, positions in zip(frames.partition_keys(len(tasks)), tasks, strict=True):
            partition_key[positions] = key

        def with_item(rows: pa.Table) -> Batches:
            if len(rows) > 1:
                is_item = rows[_PICKLED_ITEM].is_valid()
                item = frames.loads(rows[_PICKLED_ITEM].filter(is_item)[0].as_py())
                yield from work(item, rows.drop_columns(_PICKLED_ITEM).filter(pc.invert(is_item)))

        pickled = [frames.dumps(item) for item in items]
        item_rows = pa.table({ITEM: np.arange(len(items), dtype=np.int32), _PICKLED_ITEM: pickled})
        all_rows = frame.unionByName(frames.frame_of(self._session(), item_rows), allowMissingColumns=True)
        shuffled = all_rows.repartition(len(tasks), F.lit(partition_key)[F.col(ITEM)])
        return frames.map_groups(shuffled, ITEM, with_item, schema)


def _routed_position(route: Route) -> Column:
    """`Route.item` as an expression on a frame of chunks."""
    section = F.col("section") - route.first
    return (F.lit(route.starts)[section] + F.col("key") % F.lit(route.counts)[section]).cast("int")


def _as_batches(chunks: Iterable[Chunk]) -> Batches:
    """The chunks as rows, in batches of a few megabytes."""
    waiting: list[Chunk] = []
    size = 0
    for chunk in chunks:
        waiting.append(chunk)
        size += len(chunk.data)
        if size > _BATCH_BYTES:
            yield _as_batch(waiting)
            waiting = []
            size = 0
    if waiting:
        yield _as_batch(waiting)


def _as_batch(chunks: list[Chunk]) -> pa.RecordBatch:
    return pa.record_batch(list(zip(*chunks, strict=True)), _CHUNKS)


def _arrived(chunks: pa.Table) -> Arrived:
    return by_kind(zip(chunks["kind"].to_pylist(), chunks["data"].to_pylist(), strict=True))
