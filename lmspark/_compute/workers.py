"""The one way to run work: a function over items, such as files, on Spark or on this machine's own cores.

An item comes with its number of rows, by which the items are shared out among tasks. It travels to its own task
alone, so it should hold what only that task needs; the function travels to all.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from lmspark._compute import frames
from lmspark._compute.executors.executor import Executor
from lmspark._compute.executors.processes import ProcessExecutor
from lmspark._compute.executors.spark import SparkExecutor
from lmspark._compute.executors.threads import ThreadExecutor
from lmspark._compute.frames import OBJECTS, Batches, as_objects, collect_objects
from lmspark._compute.process_pool import ProcessPool
from lmspark._compute.session import TUNING, Needs, borrowed, local_threads, start_spark, usable_cores
from lmspark._compute.shipping import ship_package
from lmspark._compute.shuffle import ITEM, Item, Items
from lmspark._compute.thread_pool import in_background
from lmspark._libraries import check_libraries

__all__ = ["ITEM", "Item", "Items", "Workers"]

_LEAST_TASK_ROWS = 20_000  # fewer do not repay a task's fixed cost
_TASK_ROWS = 1 << 22  # a core gets a further task for each so many rows
_WORTH_PROCESSES = 15.0  # seconds of work that repay the start of processes
_WORTH_RUNNING_PROCESSES = 1.0  # and those that repay sending work to processes that already run


class Workers:
    """One command's access to cores. Spark starts when something needs it.

    After `release`, a session that was given is as it was.
    """

    def __init__(self, master: str, needs: Callable[[], Needs], given: SparkSession | None = None) -> None:
        check_libraries("This Python")
        self._needs = needs
        self._given = given
        self._own_cores = None if given else local_threads(master)  # None unless Spark would be our own and local
        self._to_release = ExitStack()
        self._session: SparkSession | None = None
        self._starting: Future[SparkSession] | None = None
        self._on_spark = SparkExecutor(lambda: self.spark)
        self._pool: ProcessPool | None = None
        self._is_work_long = False
        self._avoids_spark = False

    # Where the work runs

    @property
    def executor(self) -> Executor:
        """The executor for work that is handed out now. The choice is made here alone."""
        if self._is_work_long and self._pool:
            return ProcessExecutor(self._pool)
        if self._avoids_spark:
            return ThreadExecutor(usable_cores())
        if self._own_cores:
            return ThreadExecutor(self._own_cores)
        return self._on_spark

    @property
    def cores(self) -> int:
        return self.executor.cores

    @contextmanager
    def without_spark(self) -> Iterator[None]:
        """Keep the work within this block on this machine, unless Spark has been started."""
        before = self._avoids_spark
        self._avoids_spark = self._session is None
        try:
            yield
        finally:
            self._avoids_spark = before

    @contextmanager
    def expecting(self, seconds: float) -> Iterator[None]:
        """Say how many processor seconds the work within this block takes. Long local work runs in processes."""
        before = self._is_work_long
        least_seconds = _WORTH_RUNNING_PROCESSES if self._pool else _WORTH_PROCESSES
        if seconds >= least_seconds and self._own_cores and self._own_cores > 1:
            if not self._pool:
                self._pool = ProcessPool.start(self.cores)
                self.on_release(self._pool.close)
            self._is_work_long = True
        try:
            yield
        finally:
            self._is_work_long = before

    # The session, and what must be given back

    @property
    def spark(self) -> SparkSession:
        """The session, tuned for lmspark and with its code shipped. The first use may start it."""
        if self._session is None:
            if self._given:
                session = self._given
            elif self._starting:
                session = self._starting.result()
            else:
                session = start_spark(self._needs())
            self._to_release.enter_context(borrowed(session, TUNING))
            ship_package(session)
            self._session = session
        return self._session

    def start_early(self) -> None:
        """Start a local Spark in the background, since that takes seconds which can pass beside other work."""
        if self._own_cores and not self._starting:
            self._starting = in_background(partial(start_spark, self._needs()))

    def on_release(self, close: Callable[[], object]) -> None:
        self._to_release.callback(close)

    def release(self) -> None:
        """End the processes, free what was kept, and put the session's settings back."""
        with suppress(Exception):  # the session may be gone, and that error is the one to show
            self._to_release.close()
        self._session = None
        self._pool = None

    # Work on whichever executor is chosen

    def each(self, items: Items[Item], work: Callable[[Item], Iterable[Any]]) -> list[Any]:
        """Call `work` for each item, and return all that it yields, in no order."""
        return self.each_task(items, lambda task_items: [result for item in task_items for result in work(item)])

    def each_task(self, items: Items[Item], work: Callable[[list[Item]], Iterable[Any]]) -> list[Any]:
        """Call `work` with all of a task's items at once, so that it can add up their results."""
        return self.executor.run(self.groups(items), work)

    def groups(self, items: Items[Item]) -> list[list[Item]]:
        """The items of each task, with about as many rows in each."""
        tasks = _share_out(items, self._task_count(items, self.executor.most_tasks_a_core))
        return [[items[position][0] for position in positions] for positions in tasks]

    def _task_count(self, items: Items[Item], most_tasks_a_core: int) -> int:
        """A Python task has a fixed cost, so small work gets few, and large work a few for each core."""
        total_rows = sum(rows for _, rows in items)
        cores = self.cores
        tasks_a_core = max(1, min(most_tasks_a_core, total_rows // (_TASK_ROWS * cores)))
        return max(1, min(len(items), total_rows // _LEAST_TASK_ROWS, cores * tasks_a_core))

    # Work that is always Spark's

    def on_every_core(self, work: Callable[[int], Any]) -> list[Any]:
        """Call `work` with its task's number in as many Spark tasks as there are cores. Spark places them."""
        return self._on_spark.run(range(self.cores), lambda number: [work(number)])

    def frame(self, items: Items[Item], read: Callable[[list[Item]], Batches], schema: pa.Schema) -> DataFrame:
        """A frame of the rows that `read` makes of each task's items."""
        return frames.from_tasks(self.spark, self.groups(items), read, schema, sum(rows for _, rows in items))

    def regroup(
        self, frame: DataFrame, items: Items[Item], work: Callable[[Item, pa.Table], Batches], schema: pa.Schema
    ) -> DataFrame:
        """Shuffle the rows to the items that their column ITEM names, and call `work` on each item that has any."""
        tasks = _share_out(items, self._task_count(items, most_tasks_a_core=len(items)))
        return self._on_spark.regroup(frame, [item for item, _ in items], tasks, work, schema)

    def each_partition(self, frame: DataFrame, work: Callable[[Batches], Iterable[Any]]) -> list[Any]:
        """Call `work` with each partition's rows, and return all that it yields."""
        return collect_objects(frames.map_batches(frame, lambda batches: as_objects(work(batches)), OBJECTS))

    def keep(self, frame: DataFrame, on_disk: bool = False) -> DataFrame:
        """Have the frame computed only once. A platform that has no cache computes it again."""
        with suppress(PySparkException):
            frame = frame.persist(StorageLevel.DISK_ONLY) if on_disk else frame.cache()
            self.on_release(frame.unpersist)
        return frame

    def drop(self, kept: DataFrame) -> None:
        """Free a kept frame before `release` would."""
        with suppress(Exception):
            kept.unpersist()


def _share_out(items: Items[Item], task_count: int) -> list[list[int]]:
    """The items' positions for each task. Each item, largest first, goes to the task with the fewest rows so far."""
    tasks: list[list[int]] = [[] for _ in range(task_count)]
    loads = [(0, task) for task in range(task_count)]  # a heap of rows so far and task
    item_rows = [rows for _, rows in items]
    for position in sorted(range(len(items)), key=lambda position: -item_rows[position]):
        load, task = loads[0]
        tasks[task].append(position)
        heapq.heapreplace(loads, (load + item_rows[position] + 1, task))  # the 1 spreads empty items too
    return tasks
