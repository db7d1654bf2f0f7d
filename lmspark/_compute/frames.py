"""Arrow into DataFrames and out of them, with only what Spark 3.5, Spark 4 and Connect all have."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from lmspark._compute.internals import spark_schema
from lmspark._libraries import check_libraries

Batches = Iterator[pa.RecordBatch]
OBJECTS = pa.schema({"object": pa.binary()})  # any Python values, a row each
_DRIVER_ROWS = 2_000_000
_PROTOCOL = 4  # of pickles: NumPy 1 cannot load an array that NumPy 2 wrote with a later one


def can_collect(rows: float) -> bool:
    """Whether a frame may pass through the driver, which spares a local Spark the start of its Python workers."""
    return rows <= _DRIVER_ROWS and hasattr(DataFrame, "toArrow")


def collect(frame: DataFrame) -> pa.Table:
    """Bring a frame's rows to the driver. Ask `can_collect` first."""
    return frame.toArrow()


def frame_of(spark: SparkSession, rows: pa.Table) -> DataFrame:
    """The driver's rows as a DataFrame. Spark 3.5 takes them only by way of pandas."""
    if hasattr(DataFrame, "toArrow"):
        return spark.createDataFrame(rows)
    return spark.createDataFrame(rows.to_pandas() if len(rows) else [], spark_schema(rows.schema))


def compress(data: bytes | pa.Buffer) -> bytes:
    """The data's size in eight bytes, and then the data compressed.

    At this level zstd passes over amounts, which hardly shrink, three times as fast as LZ4.
    """
    return len(data).to_bytes(8, "little") + bytes(pa.Codec("zstd", -10).compress(data, asbytes=True))


def decompress(data: bytes | bytearray | memoryview) -> pa.Buffer:
    return pa.Codec("zstd").decompress(memoryview(data)[8:], int.from_bytes(data[:8], "little"))


def dumps(value: object) -> bytes:
    """Pickle a value for the trip between a driver and its own tasks, as Spark does. No pickle is ever stored."""
    return compress(pickle.dumps(value, _PROTOCOL))


def loads(data: bytes | bytearray) -> Any:
    return pickle.loads(decompress(data))


def as_objects(values: Iterable[object]) -> Batches:
    """Python values as rows of the schema OBJECTS, which `collect_objects` reads back."""
    return (pa.record_batch([[dumps(value)]], OBJECTS) for value in values)


def collect_objects(frame: DataFrame) -> list[Any]:
    return [loads(row[0]) for row in frame.collect()]


def map_batches(frame: DataFrame, work: Callable[[Batches], Batches], schema: pa.Schema) -> DataFrame:
    """Run `mapInArrow`. Its tasks check their libraries before they unpack the work, which old ones may not load."""
    packed = cloudpickle.dumps(work, _PROTOCOL)

    def task(batches: Batches) -> Batches:
        check_libraries("The Python of Spark's executors")
        yield from pickle.loads(packed)(batches)

    return frame.mapInArrow(task, spark_schema(schema))


def from_tasks(
    spark: SparkSession, tasks: Sequence[Any], read: Callable[[Any], Batches], schema: pa.Schema, rows: int = 0
) -> DataFrame:
    """A frame of the rows that `read` makes of each of `tasks`, in a partition that is sent that task alone.

    Spark's planner sizes the result by what it is made from. That is a range as long as `rows`, filtered to
    one row a task, so a large result is never taken for a small one and broadcast.
    """
    count = len(tasks)
    step = max(1, -(-rows // count))
    numbers = spark.range(count * step, numPartitions=count).where(F.col("id") % step == 0)
    if count == 1:
        [only_task] = tasks
        return map_batches(numbers, lambda batches: (batch for _ in batches for batch in read(only_task)), schema)

    def read_own(batches: Batches) -> Batches:
        for batch in batches:
            for task in batch["task"].to_pylist():
                yield from read(loads(task))

    sent = frame_of(spark, pa.table({"id": np.arange(count) * step, "task": [*map(dumps, tasks)]}))
    return map_batches(numbers.join(F.broadcast(sent), "id", "inner"), read_own, schema)


def map_groups(frame: DataFrame, key: str, work: Callable[[pa.Table], Batches], schema: pa.Schema) -> DataFrame:
    """Call `work` with the rows of each value of an integer `key`, which must each lie in one partition."""

    def runs(batches: Batches) -> Iterator[tuple[int, pa.RecordBatch]]:
        """Cut the batches where the key changes, and give each piece with its key."""
        for batch in filter(len, batches):
            keys = batch[key].to_numpy()
            for start, end in pairwise([0, *(np.flatnonzero(np.diff(keys)) + 1), len(keys)]):
                yield int(keys[start]), batch.slice(start, end - start)

    def each_group(batches: Batches) -> Batches:
        for _, group in groupby(runs(batches), lambda run: run[0]):
            yield from work(pa.Table.from_batches([batch for _, batch in group]).drop_columns(key))

    return map_batches(frame.sortWithinPartitions(key), each_group, schema)


def partition_keys(count: int) -> np.ndarray:
    """Find, for each of `count` partitions, an integer that `repartition(count, column)` sends there.

    With plain task numbers some partitions would get three tasks' rows, and a third of them none. A Spark
    with another hash than Murmur3 would only be less even.
    """

    def rotate(word: np.ndarray, bits: int) -> np.ndarray:
        return word << bits | word >> (32 - bits)

    keys = np.arange(32 * count + 64, dtype=np.uint32)
    # Murmur3 of one 32-bit word with Spark's seed, 42: mix the word in, then its length, 4, and then finalise.
    word = (rotate(rotate(keys * 0xCC9E2D51, 15) * 0x1B873593 ^ 42, 13) * 5 + 0xE6546B64) ^ 4
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        word = (word ^ word >> shift) * factor
    found = np.zeros(count, np.int32)
    found[word.view(np.int32) % count] = keys
    return found
