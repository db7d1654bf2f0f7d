"""Files of Excel, SAS, Stata, SPSS and R. The driver turns each into CSV, so executors need none of their readers."""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyarrow.fs import LocalFileSystem

from lmspark._errors import LmsparkError, suggest
from lmspark._sources.files.streams import OLD_WORKBOOK, Entry

_R = rb"(RD[XAB][23]\n|[XB]\n\0{0,3}[\x02\x03]|A\n[23]\n)"  # a workspace, or one object in binary or in text
# For each kind of file, a pattern of its first bytes.
_FIRST_BYTES = {
    "Excel": rb"PK\x03\x04",  # other zips have been unpacked
    "Excel 97": OLD_WORKBOOK,
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",  # older files begin with their version and byte order
    "SPSS": rb"\$FL[23]",
    "R": _R + rb"|BZh\d1AY|\xfd7zXZ",  # R may pack its files with bzip2 or xz
}
# For each pattern of first bytes that no reader takes, why not.
_REFUSED = {
    rb"\*\*COMPRESSED\*\*": "was made by PROC CPORT, which only SAS reads. Export it with the XPORT engine",
}


@dataclass(eq=False)
class Converter:
    """Turns other programs' files into CSV files, which last as long as it does."""

    sheet: str | None  # the sheet or data frame that the config names
    encoding: str | None
    decimal: str | None
    sheet_key: str  # the config's key for `sheet`, for messages
    notices: list[str]
    rows: int | None = None  # read no more than about these
    used: bool = field(default=False, init=False)  # whether it has converted any file

    def folder(self) -> Path:
        """A new temporary folder, which is removed with the converter."""
        folder = Path(tempfile.mkdtemp(prefix="lmspark-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def readable(self, entry: Entry, fits: Callable[[Entry], bool]) -> Entry:
        """The file's one table, as text or Parquet.

        Of several sheets or data frames it is the named one, or else the only one that fits, or else the largest.
        """
        tables = self.tables(entry)
        if len(tables) == 1:
            return next(iter(tables.values()))
        fitting = [name for name, table in tables.items() if fits(table)]
        if len(fitting) > 1:
            raise LmsparkError(
                f"{entry.name} holds several tables: {', '.join(map(repr, fitting))}. Name one, as in "
                f"{self.sheet_key} = {json.dumps(fitting[0], ensure_ascii=False)}."
            )
        chosen = fitting[0] if fitting else max(tables, key=lambda name: tables[name].file_size)
        unread = ", ".join(repr(name) for name in tables if name != chosen)
        self.notices.append(f"Read {chosen!r} of {entry.name}, and not {unread}. {self.sheet_key} names another.")
        return tables[chosen]

    def tables(self, entry: Entry) -> dict[str, Entry]:
        """The file's tables by name. A file that needs no converting is its own only table, with an empty name."""
        kind = _kind_of(entry)
        if kind is None:
            return {"": entry}
        answer = self._convert(entry, kind, self.folder())
        self.used = True
        self.notices += [f"In {entry.name}, {notice}" for notice in answer["notices"]]
        if self.sheet and answer["names"] and not answer["tables"]:
            raise LmsparkError(
                f"{entry.name} has no table {self.sheet!r}, which {self.sheet_key} names. "
                f"{suggest(self.sheet, answer['names'])}"
            )
        if not answer["tables"]:
            raise LmsparkError(f"{entry.name} is empty, or holds no data frame. Export it again, or leave it out.")
        return {name: _converted_entry(entry, path, labels) for name, path, labels in answer["tables"]}

    def _convert(self, entry: Entry, kind: str, folder: Path) -> Any:
        """Run `convert` in a process of its own, so that a damaged file cannot crash this one or take all memory."""
        _fetch(entry, folder / "file")
        job = {
            "folder": str(folder),
            "kind": kind,
            "limit": entry.limit,
            "sheet": self.sheet,
            "encoding": self.encoding,
            "decimal": self.decimal or ".",
            "rows": self.rows,
        }
        paths = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
        subprocess.run(
            [sys.executable, "-P", "-m", f"{__name__}.convert"],
            input=json.dumps(job).encode(),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": paths},
            check=False,
        )
        (folder / "file").unlink()
        answer_file = folder / "answer.json"
        answer = json.loads(answer_file.read_text()) if answer_file.exists() else {"damage": "its reader crashed"}
        if "too_large" in answer:
            raise entry.too_large()
        if "damage" in answer:
            raise LmsparkError(
                f"{entry.name} is a truncated or damaged {kind} file ({answer['damage']}). Export it again."
            )
        if "refusal" in answer:
            raise LmsparkError(f"{entry.name} {answer['refusal']}")
        return answer


def _kind_of(entry: Entry) -> str | None:
    """Which program's file this is, by its first bytes, or None if it is text or Parquet."""
    with entry.open() as stream:
        head = stream.read(64)
    refusal = next((cause for pattern, cause in _REFUSED.items() if re.match(pattern, head)), None)
    if refusal:
        raise LmsparkError(f"{entry.name} {refusal}.")
    return next((kind for kind, pattern in _FIRST_BYTES.items() if re.match(pattern, head)), None)


def _converted_entry(original: Entry, path: str, labels: list[Any]) -> Entry:
    """The entry for one table's CSV file. Its value labels come as JSON gives them, in lists."""
    return Entry(
        fs=LocalFileSystem(),
        path=path,
        name=original.name,
        file_size=Path(path).stat().st_size,
        modified=original.modified,
        converted=True,
        labels=tuple((position, tuple(map(tuple, codes_and_labels))) for position, codes_and_labels in labels),
    )


def _fetch(entry: Entry, path: Path) -> None:
    """Put the unpacked file at `path`, since the readers take only a plain file of this machine."""
    with entry.open() as stream:
        if isinstance(entry.fs, LocalFileSystem) and not entry.members and not isinstance(stream, gzip.GzipFile):
            path.symlink_to(Path(entry.path).absolute())
            return
        with path.open("wb") as copy:
            while copy.write(stream.read(1 << 22)):
                if copy.tell() > entry.limit:
                    raise entry.too_large()
