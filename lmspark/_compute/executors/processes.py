"""Tasks in a process on each of this machine's cores, for long work, in which threads wait for Python's lock.

The shuffle is that of the threads: each process is handed the open scratch file.

What pays for this third path is `make bench-run`: `clean` took 1.24 times Polars's time before it, and 0.87 times
after. Other savings came between those two figures, so they do not measure the processes alone.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from lmspark._compute.executors.executor import Task
from lmspark._compute.executors.threads import ThreadExecutor
from lmspark._compute.process_pool import ProcessPool


class ProcessExecutor(ThreadExecutor):
    """Each of the driver's threads hands a task to a process, and waits for the answer."""

    def __init__(self, pool: ProcessPool) -> None:
        super().__init__(pool.size)
        self._pool = pool

    def run(self, tasks: Sequence[Task], work: Callable[[Task], Iterable[Any]]) -> list[Any]:
        if len(tasks) <= 1:  # a lone task waits for no lock, so it is spared the journey
            return super().run(tasks, work)
        return super().run(tasks, partial(self._pool.call, work))
