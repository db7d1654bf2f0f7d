"""Tasks in processes of our own, for long work on this machine: threads would wait for Python's lock.

They are started afresh, since a fork would copy the locks of Spark's, Delta's and a cloud client's threads.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from queue import SimpleQueue
from typing import Any

from pyspark import cloudpickle

from lmspark._compute import scratch
from lmspark._errors import LmsparkError

_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:];"
    "from lmspark._compute.processes import serve; serve(int(sys.argv[1]))"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")  # each has one core


class Processes:
    def __init__(self, count: int) -> None:
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle = SimpleQueue[Connection]()
        for _ in range(count):
            ours, theirs = socket.socketpair()
            for end in (ours, theirs):
                end.setblocking(True)  # whatever default the program has set
            with theirs:
                command = [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *sys.path]
                env, handles = os.environ | _ONE_THREAD, [theirs.fileno()]
                self._started.append(subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=handles, env=env))
            self._idle.put(Connection(ours.detach()))

    def call(self, work: Callable[[Any], list[Any]], task: Any) -> list[Any]:
        """Waits for a process that is free, and for its answer."""
        job, files = scratch.sent_with(lambda: cloudpickle.dumps((work, task)))
        line = self._idle.get()
        try:
            line.send((job, files))
            for file in files:
                send_handle(line, file, None)
            result: list[Any] | Exception = line.recv()
        except (EOFError, OSError):
            raise LmsparkError(
                "A worker process ended. If nobody stopped it, memory may be short: use fewer cores, with "
                'spark.master = "local[1]". Every table is whole, and the same command resumes.'
            ) from None
        finally:
            self._idle.put(line)
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        for process in self._started:
            process.kill()
            process.communicate()
        while not self._idle.empty():
            self._idle.get().close()


def serve(handle: int) -> None:
    threading.Thread(target=_end_with_the_driver, daemon=True).start()
    line = Connection(handle)
    try:
        while True:
            job, files = line.recv()
            with scratch.received({file: recv_handle(line) for file in files}):
                result = _result(job)
            line.send_bytes(result)
    except (EOFError, OSError):
        os._exit(0)


def _result(job: bytes) -> bytes:
    try:
        work, task = pickle.loads(job)
        return pickle.dumps(work(task))
    except Exception as error:
        error.add_note(traceback.format_exc())
        return pickle.dumps(error)


def _end_with_the_driver() -> None:
    os.read(0, 1)
    os._exit(0)
