"""Whether the driver and Spark's tasks see each other's files."""

import uuid
from contextlib import suppress

from pyarrow.fs import FileSelector

from lmspark._compute.workers import Workers
from lmspark._storage import open_location
from lmspark._warehouse.files import NotSharedError


def check_shared(workers: Workers, folder: str) -> int:
    """Raise unless the driver and every task see each other's files in `folder`. Returns the number of tasks.

    The driver writes a hidden file, and each task that sees it answers with another.
    """
    fs, path = open_location(folder)
    name = f".lmspark-{uuid.uuid4().hex}"

    def answer(task: int) -> None:
        if fs.get_file_info(f"{path}/{name}").is_file:
            fs.open_output_stream(f"{path}/{name}-{task}", compression=None).close()

    def probe_files() -> list[str]:
        return [info.path for info in fs.get_file_info(FileSelector(path)) if info.base_name.startswith(name)]

    fs.open_output_stream(f"{path}/{name}", compression=None).close()
    try:
        tasks = len(workers.on_every_core(answer))
        if len(probe_files()) <= tasks:
            raise NotSharedError(folder)
        return tasks
    finally:
        with suppress(OSError):
            for file in probe_files():
                fs.delete_file(file)
