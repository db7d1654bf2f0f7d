"""A pool of worker processes, each with a socket of its own to the driver.

They are started afresh, since a fork would copy the locks of Spark's, Delta's and a cloud client's threads. They
never import the user's script, have one BLAS thread each, leave Ctrl-C to the driver, and end when it does.

The pool is our own because `loky` 3.7 falls short in three ways, and `multiprocessing` also imports the script:
- Its workers outlive a killed driver, and its tracker then warns of leaked semaphores on the user's terminal.
- Its workers share one queue, which cannot carry an open file. Scratch files would need names, and outlive a kill.
- A worker can ignore Ctrl-C only from its initializer on, so one that is still importing prints a stack.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from queue import SimpleQueue
from typing import Any

from pyspark import cloudpickle

from lmspark._compute import scratch
from lmspark._errors import LmsparkError

# Its arguments are the socket's descriptor, and then the driver's import path.
_WORKER_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:];"
    "from lmspark._compute.process_pool import serve; serve(int(sys.argv[1]))"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")  # each has one core


class ProcessPool:
    """The driver's side of the pool. Several threads may use `call` at once."""

    def __init__(self, processes: list[subprocess.Popen[bytes]], idle: SimpleQueue[Connection]) -> None:
        self._processes = processes
        self._idle = idle

    @classmethod
    def start(cls, size: int) -> "ProcessPool":
        processes = []
        idle = SimpleQueue[Connection]()
        for _ in range(size):
            drivers_end, workers_end = socket.socketpair()
            for end in (drivers_end, workers_end):
                end.setblocking(True)  # whatever default the program has set
            with workers_end:
                processes.append(_start_worker(workers_end.fileno()))
            idle.put(Connection(drivers_end.detach()))
        return cls(processes, idle)

    @property
    def size(self) -> int:
        return len(self._processes)

    def call(self, work: Callable[[Any], Iterable[Any]], task: Any) -> list[Any]:
        """Wait for a free process, and return all that `work(task)` yields there, or raise its error."""
        job, descriptors = scratch.pickled_with_files(lambda: cloudpickle.dumps((work, task)))
        connection = self._idle.get()
        try:
            connection.send((job, descriptors))
            for descriptor in descriptors:
                send_handle(connection, descriptor, None)
            answer: list[Any] | Exception = connection.recv()
        except (EOFError, OSError):
            raise LmsparkError(
                "A worker process ended. If nobody stopped it, memory may be short: use fewer cores, with "
                'spark.master = "local[1]". Every table is whole, and the same command resumes.'
            ) from None
        finally:
            self._idle.put(connection)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.communicate()
        while not self._idle.empty():
            self._idle.get().close()


def _start_worker(socket_descriptor: int) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", _WORKER_PROGRAM, str(socket_descriptor), *sys.path]
    return subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[socket_descriptor], env=os.environ | _ONE_THREAD)


def serve(socket_descriptor: int) -> None:
    """Answer the driver's jobs until it goes. This is all that a worker process does."""
    threading.Thread(target=_end_with_the_driver, daemon=True).start()
    connection = Connection(socket_descriptor)
    try:
        while True:
            job, descriptors = connection.recv()
            with scratch.receiving({descriptor: recv_handle(connection) for descriptor in descriptors}):
                answer = _answer(job)
            connection.send_bytes(answer)
    except (EOFError, OSError):
        os._exit(0)


def _answer(job: bytes) -> bytes:
    """Run a pickled job, and pickle its results or its error."""
    try:
        work, task = pickle.loads(job)
        return pickle.dumps(list(work(task)))
    except Exception as error:
        error.add_note(traceback.format_exc())
        return pickle.dumps(error)


def _end_with_the_driver() -> None:
    """The driver never writes to a worker's standard input, so this read returns when the driver has gone."""
    os.read(0, 1)
    os._exit(0)
