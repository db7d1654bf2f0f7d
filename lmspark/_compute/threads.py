"""Tasks on this machine's threads. Arrow and NumPy let go of Python's lock for their work."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_running: list[Future[Any]] = []


def run_on_threads(threads: int, tasks: Sequence[Any], work: Callable[[Any], list[Any]]) -> list[Any]:
    pool = ThreadPoolExecutor(threads)
    try:
        _running[:] = futures = [pool.submit(work, task) for task in tasks]
        return [out for future in futures for out in future.result()]
    finally:
        pool.shutdown(cancel_futures=True)
        _running.clear()


def thread_progress() -> tuple[int, int]:
    """Finished and all tasks."""
    futures = [*_running]
    return sum(future.done() for future in futures), len(futures)


def in_background(work: Callable[[], Any]) -> Future[Any]:
    """The process does not wait for it to end."""
    future = Future[Any]()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
