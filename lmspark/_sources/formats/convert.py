"""The process that converts one file. It takes a job on standard input, and leaves its answer in the job's folder."""

import codecs
import json
import resource
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from lmspark._errors import LmsparkError
from lmspark._sources.formats.table import ForeignTable, Job, TooLargeError

# The module that reads each kind of file. It has a function `tables(job)`, and is imported only when it is needed.
_READERS = {
    "Excel": "excel",
    "Excel 97": "old_excel",
    "SAS": "packages",
    "SAS transport": "packages",
    "Stata": "packages",
    "SPSS": "packages",
    "R": "r",
}
_MEMORY = 8 << 30  # of address space, besides a share that grows with the file


def _write(table: ForeignTable, path: Path, limit: int) -> int:
    """Write a table as CSV of at most `limit` bytes, and return how many it took."""
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        for columns in filter(None, table.blocks):
            rows = pa.table(columns, names=[*map(str, range(len(columns)))])
            pyarrow.csv.write_csv(rows, file, pyarrow.csv.WriteOptions(include_header=False))
            if file.tell() > limit:
                raise TooLargeError
        return file.tell() - len(codecs.BOM_UTF8)


def convert(job: Job) -> dict[str, Any]:
    """Write the wanted tables beside the job's file.

    The answer has the `names` of all the tables, any `notices`, and under `tables` the name, the path and the value
    labels of each one that was written and is not empty.
    """
    tables: list[ForeignTable] = import_module(f"{__package__}.{_READERS[job.kind]}").tables(job)
    written = []
    bytes_left = job.limit
    for number, table in enumerate(tables):
        if not _is_wanted(table, job.sheet):
            continue
        path = job.file.with_name(f"{number}.csv")
        size = _write(table, path, bytes_left)
        bytes_left -= size
        if size:
            written.append((table.name, str(path), list(table.labels.items())))
    return {"names": [table.name for table in tables if table.name], "tables": written, "notices": job.notices}


def _is_wanted(table: ForeignTable, sheet: str | None) -> bool:
    if not sheet or not table.name:
        return True
    return table.name.strip().casefold() == sheet.strip().casefold()


def main() -> None:
    keys = json.load(sys.stdin)
    folder = Path(keys.pop("folder"))
    warnings.simplefilter("ignore")
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY + keys["limit"], resource.RLIM_INFINITY))
    try:
        answer = convert(Job(folder / "file", **keys))
    except (TooLargeError, MemoryError):
        answer = {"too_large": True}
    except LmsparkError as error:
        answer = {"refusal": str(error)}
    except Exception as error:
        answer = {"damage": str(error).partition("\n")[0][:200].replace(str(folder), "") or type(error).__name__}
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
