"""Locks that leave each table one writer. A lock dies with its process, so a killed run leaves nothing to clear.

A lock's scope is a stage's name, or the whole warehouse. A disk has locks of its own. A store has none, so there a
writer holds a lease: an empty object that it keeps touching, and that others delete once it has lain untouched.
"""

import fcntl
import random
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pyarrow.fs import FileSelector, FileSystem

from lmspark._errors import LmsparkError
from lmspark._storage import is_local
from lmspark._warehouse.warehouse import WarehouseStore

WHOLE = "warehouse"
BEAT_SECONDS = 3.0  # between two touches of a lease
LEASE_SECONDS = 30.0  # untouched for so long, a lease is taken for a dead writer's


def lock(warehouse: WarehouseStore, scopes: Sequence[str]) -> AbstractContextManager[None]:
    """Keep other writers from these stages, or from the WHOLE warehouse."""
    scopes = [scope.replace(" ", "_") for scope in scopes]
    return _flock(warehouse, scopes) if is_local(warehouse.location) else _lease(warehouse, scopes)


def _busy(warehouse: WarehouseStore) -> LmsparkError:
    return LmsparkError(f"Another lmspark run is writing to {warehouse.location}. Wait for it to end, then retry.")


@contextmanager
def _flock(warehouse: WarehouseStore, scopes: Sequence[str]) -> Iterator[None]:
    folder = Path(warehouse.folder, "_locks")
    folder.mkdir(exist_ok=True)
    modes = {WHOLE: fcntl.LOCK_SH} | dict.fromkeys(scopes, fcntl.LOCK_EX)  # a stage's writer shares the whole
    with ExitStack() as files:
        for scope, mode in modes.items():
            try:
                fcntl.flock(files.enter_context((folder / scope).open("a+")), mode | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _busy(warehouse) from None
        yield


@dataclass(frozen=True)
class _Leases:
    """One writer's leases in a store's folder of them. Each is named by its scope, a dot and its writer."""

    fs: FileSystem
    folder: str
    scopes: Sequence[str]
    writer: str

    @property
    def paths(self) -> list[str]:
        return [f"{self.folder}/{scope}.{self.writer}" for scope in self.scopes]

    def touch(self) -> None:
        for path in self.paths:
            self.fs.open_output_stream(path, compression=None).close()

    def keep_touching(self, done: threading.Event) -> None:
        while not done.wait(BEAT_SECONDS):
            with suppress(OSError):
                self.touch()

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            with suppress(OSError):
                self.fs.delete_file(path)

    def rivals(self) -> dict[str, int]:
        """The paths of other writers' leases that clash with these, and when each was last touched."""
        touched_at = {}
        for lease in self.fs.get_file_info(FileSelector(self.folder, True)):
            scope = lease.base_name.split(".")[0]
            clashes = WHOLE in self.scopes or scope == WHOLE or scope in self.scopes
            if clashes and lease.path not in self.paths:
                touched_at[lease.path] = lease.mtime_ns
        return touched_at


@contextmanager
def _lease(warehouse: WarehouseStore, scopes: Sequence[str]) -> Iterator[None]:
    leases = _Leases(warehouse.fs, f"{warehouse.folder}/_locks", scopes, writer=uuid.uuid4().hex)
    _acquire(leases, warehouse)
    done = threading.Event()
    heartbeat = threading.Thread(target=leases.keep_touching, args=[done], daemon=True)
    heartbeat.start()
    try:
        yield
    finally:
        done.set()
        heartbeat.join()
        leases.delete(leases.paths)


def _acquire(leases: _Leases, warehouse: WarehouseStore) -> None:
    """Write our leases, and only then look for rivals. Fail if one is alive, and delete those that are dead."""
    leases.touch()
    while first_seen := leases.rivals():
        leases.delete(leases.paths)
        time.sleep(random.random())  # two that start together both step back, and one returns first
        deadline = time.monotonic() + LEASE_SECONDS
        while (rivals := leases.rivals()) and time.monotonic() < deadline:
            first_seen = rivals | first_seen
            if any(touched_at != first_seen[path] for path, touched_at in rivals.items()):
                raise _busy(warehouse)
            time.sleep(BEAT_SECONDS / 3)
        leases.delete([path for path in rivals if path in first_seen])
        leases.touch()
