"""Where a shuffle's chunks wait on this machine."""

import fcntl
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_travelling = threading.local()  # the files of the job that this thread sends or has received
_appending = threading.Lock()


def scratch_folder() -> str | None:
    """Spark's own, if the user has named one."""
    folder = os.environ.get("SPARK_LOCAL_DIRS", "").partition(",")[0]
    return folder if folder and Path(folder).is_dir() else None


class Scratch:
    """A file without a name, so that a killed run leaves nothing behind. A worker process is handed it open."""

    def __init__(self, sent_as: int | None = None) -> None:
        self._own = tempfile.TemporaryFile(dir=scratch_folder()) if sent_as is None else None  # noqa: SIM115
        self._handle: int = self._own.fileno() if self._own else _travelling.received[sent_as]

    def __reduce__(self) -> tuple[Any, ...]:
        _travelling.sent.add(self._handle)
        return Scratch, (self._handle,)

    def append(self, data: bytes) -> int:
        """Returns where it begins."""
        with _appending:
            fcntl.lockf(self._handle, fcntl.LOCK_EX)
            try:
                at, rest = os.lseek(self._handle, 0, os.SEEK_END), memoryview(data)
                while rest:
                    rest = rest[os.write(self._handle, rest) :]
            finally:
                fcntl.lockf(self._handle, fcntl.LOCK_UN)
        return at

    def read(self, at: int, size: int) -> bytes:
        return os.pread(self._handle, size, at)

    def close(self) -> None:
        if self._own:
            self._own.close()


def sent_with(pickled: Callable[[], bytes]) -> tuple[bytes, list[int]]:
    """The job, and the handles of the files in it."""
    _travelling.sent = set()
    return pickled(), [*_travelling.sent]


@contextmanager
def received(handles: Mapping[int, int]) -> Iterator[None]:
    """From the driver's handles to this process's."""
    _travelling.received = handles
    try:
        yield
    finally:
        for handle in handles.values():
            os.close(handle)
