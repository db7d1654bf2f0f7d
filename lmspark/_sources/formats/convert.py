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

_READERS = {"Excel": "excel", "Excel 97": "old_excel", "R": "r"}
_MEMORY = 8 << 30  # of address space, besides a share that grows with the file


def _write(table: ForeignTable, path: Path, limit: int) -> int:
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        for columns in filter(None, table.blocks):
            rows = pa.table(columns, names=[*map(str, range(len(columns)))])
            pyarrow.csv.write_csv(rows, file, pyarrow.csv.WriteOptions(include_header=False))
            if file.tell() > limit:
                raise TooLargeError
        return file.tell() - len(codecs.BOM_UTF8)


def convert(job: Job) -> dict[str, Any]:
    tables: list[ForeignTable] = import_module(f"{__package__}.{_READERS.get(job.kind, 'packages')}").tables(job)
    names, written, room = [table.name for table in tables if table.name], [], job.limit
    for number, table in enumerate(tables):
        if not (job.sheet and table.name) or table.name.strip().casefold() == job.sheet.strip().casefold():
            size = _write(table, path := job.file.with_name(f"{number}.csv"), room)
            written += [(table.name, str(path), [*table.labels.items()])] * bool(size)
            room -= size
    return {"names": names, "tables": written, "notices": job.notices}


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
