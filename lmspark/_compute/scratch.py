"""The scratch file in which a shuffle's data waits on this machine.

It has no name, so that a killed run leaves nothing behind. A worker process cannot open it, and is handed it open:
`pickled_with_files` notes the scratch files in a job, and `receiving` finds them again in the process.
"""

import fcntl
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

_travelling = threading.local()  # the files of the job that this thread sends or has received
_appending = threading.Lock()  # between threads, which a file's lock does not tell apart


def scratch_folder() -> str | None:
    """The folder that the user has named for Spark's scratch files, or None for the system's."""
    folder = os.environ.get("SPARK_LOCAL_DIRS", "").partition(",")[0]
    return folder if folder and Path(folder).is_dir() else None


class Scratch:
    """A nameless file that threads and processes can append to and read at the same time."""

    def __init__(self, descriptor: int, owned: IO[bytes] | None = None) -> None:
        self._descriptor = descriptor
        self._owned = owned  # None in a worker process, which has the file on loan

    @classmethod
    def create(cls) -> "Scratch":
        file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
        return cls(file.fileno(), file)

    def __reduce__(self) -> tuple[Any, ...]:
        _travelling.sent.add(self._descriptor)
        return _received_scratch, (self._descriptor,)

    def append(self, data: bytes) -> int:
        """Add the data at the end, and return the offset at which it begins."""
        with _appending:
            fcntl.lockf(self._descriptor, fcntl.LOCK_EX)
            try:
                offset = os.lseek(self._descriptor, 0, os.SEEK_END)
                unwritten = memoryview(data)
                while unwritten:
                    unwritten = unwritten[os.write(self._descriptor, unwritten) :]
            finally:
                fcntl.lockf(self._descriptor, fcntl.LOCK_UN)
        return offset

    def read(self, offset: int, size: int) -> bytes:
        return os.pread(self._descriptor, size, offset)

    def close(self) -> None:
        if self._owned:
            self._owned.close()


def pickled_with_files(pickle_job: Callable[[], bytes]) -> tuple[bytes, list[int]]:
    """Pickle a job, and return it with the descriptors of the scratch files in it."""
    _travelling.sent = set()
    job = pickle_job()
    return job, list(_travelling.sent)


@contextmanager
def receiving(descriptors: Mapping[int, int]) -> Iterator[None]:
    """Lend scratch files to the job that is unpickled within. The keys are the driver's descriptors for ours."""
    _travelling.received = descriptors
    try:
        yield
    finally:
        for descriptor in descriptors.values():
            os.close(descriptor)


def _received_scratch(drivers_descriptor: int) -> Scratch:
    return Scratch(_travelling.received[drivers_descriptor])
