"""One writer a table. A lock dies with its process, so a killed run leaves nothing to clear by hand."""

import fcntl
import random
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from pyarrow.fs import FileSelector

from lmspark._errors import LmsparkError
from lmspark._storage import is_local
from lmspark._warehouse.warehouse import WarehouseStore

WHOLE = "warehouse"
BEAT_SECONDS, LEASE_SECONDS = 3.0, 30.0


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
    with ExitStack() as files:
        for scope, mode in ({WHOLE: fcntl.LOCK_SH} | dict.fromkeys(scopes, fcntl.LOCK_EX)).items():
            try:
                fcntl.flock(files.enter_context((folder / scope).open("a+")), mode | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _busy(warehouse) from None
        yield


@contextmanager
def _lease(warehouse: WarehouseStore, scopes: Sequence[str]) -> Iterator[None]:
    """A store has no locks. Each writer keeps touching an object of its own, and looks for others' after that."""
    fs, folder, me = warehouse.fs, f"{warehouse.folder}/_locks", uuid.uuid4().hex
    mine, done = [f"{folder}/{scope}.{me}" for scope in scopes], threading.Event()

    def touch() -> None:
        for path in mine:
            fs.open_output_stream(path, compression=None).close()

    def release(paths: Sequence[str]) -> None:
        for path in paths:
            with suppress(OSError):
                fs.delete_file(path)

    def rivals() -> dict[str, int]:
        leases = {info.path: info for info in fs.get_file_info(FileSelector(folder, True)) if info.path not in mine}
        clashing = {WHOLE, *scopes}
        return {p: i.mtime_ns for p, i in leases.items() if WHOLE in scopes or i.base_name.split(".")[0] in clashing}

    def beat() -> None:
        while not done.wait(BEAT_SECONDS):
            with suppress(OSError):
                touch()

    touch()
    while seen := rivals():
        release(mine)
        time.sleep(random.random())  # two that start together both step back, and one returns first
        deadline = time.monotonic() + LEASE_SECONDS
        while (now := rivals()) and time.monotonic() < deadline:
            if any(seen.setdefault(path, touched) != touched for path, touched in now.items()):
                raise _busy(warehouse)
            time.sleep(BEAT_SECONDS / 3)
        release([path for path in now if path in seen])
        touch()
    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield
    finally:
        done.set()
        heart.join()
        release(mine)
