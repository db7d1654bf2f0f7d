"""Functions run on this machine's threads. Arrow and NumPy let go of Python's lock for their work."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_running: list[Future[Any]] = []  # the tasks under way, for the display of progress


def run_on_threads(threads: int, tasks: Sequence[Any], work: Callable[[Any], list[Any]]) -> list[Any]:
    """Call `work` for each task, and join the results. After an error no further task begins."""
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(work, task) for task in tasks]
        _running[:] = futures
        return [result for future in futures for result in future.result()]
    finally:
        pool.shutdown(cancel_futures=True)
        _running.clear()


def thread_progress() -> tuple[int, int]:
    """Count the finished tasks, and all tasks, of the work that is on the threads now."""
    futures = [*_running]
    return sum(future.done() for future in futures), len(futures)


def in_background(work: Callable[[], Any]) -> Future[Any]:
    """Run `work` on a thread that the process does not wait for when it ends."""
    future = Future[Any]()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
