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
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyarrow.fs import LocalFileSystem

from lmspark._errors import LmsparkError, suggest
from lmspark._sources.files.streams import OLD_WORKBOOK, Entry

_R = rb"(RD[XAB][23]\n|[XB]\n\0{0,3}[\x02\x03]|A\n[23]\n)"
_MARKS = {
    "Excel": rb"PK\x03\x04",  # other zips have been unpacked
    "Excel 97": OLD_WORKBOOK,
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "R": _R + rb"|BZh\d1AY|\xfd7zXZ",
}
_REFUSED = {
    rb"\*\*COMPRESSED\*\*": "was made by PROC CPORT, which only SAS reads. Export it with the XPORT engine",
}


class Converter:
    """Its files last as long as it does."""

    def __init__(
        self,
        sheet: str | None,
        encoding: str | None,
        decimal: str | None,
        key: str,
        notices: list[str],
        rows: int | None = None,
    ) -> None:
        self._job = {"sheet": sheet, "encoding": encoding, "decimal": decimal or ".", "rows": rows}
        self._sheet, self._key, self._notices, self.used = sheet, key, notices, False

    def folder(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="lmspark-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def readable(self, entry: Entry, fits: Callable[[Entry], bool]) -> Entry:
        """Text and Parquet as they are. Of several sheets or data frames: the named one, or the only one that fits."""
        tables = self.tables(entry)
        if len(tables) > 1:
            fitting = {name: table for name, table in tables.items() if fits(table)}
            if len(fitting) > 1:
                raise LmsparkError(
                    f"{entry.name} holds several tables: {', '.join(map(repr, fitting))}. Name one, as in "
                    f"{self._key} = {json.dumps(next(iter(fitting)), ensure_ascii=False)}."
                )
            name = next(iter(fitting)) if fitting else max(tables, key=lambda name: tables[name].file_size)
            others = ", ".join(repr(other) for other in tables if other != name)
            self._notices.append(f"Read {name!r} of {entry.name}, and not {others}. {self._key} names another.")
            return tables[name]
        return next(iter(tables.values()))

    def tables(self, entry: Entry) -> dict[str, Entry]:
        with entry.open() as stream:
            head = stream.read(64)
        for mark, cause in _REFUSED.items():
            if re.match(mark, head):
                raise LmsparkError(f"{entry.name} {cause}.")
        kind = next((kind for kind, mark in _MARKS.items() if re.match(mark, head)), None)
        if kind is None:
            return {"": entry}
        answer, self.used = self._convert(entry, kind, self.folder()), True
        self._notices += [f"In {entry.name}, {notice}" for notice in answer["notices"]]
        if self._sheet and answer["names"] and not answer["tables"]:
            raise LmsparkError(
                f"{entry.name} has no table {self._sheet!r}, which {self._key} names. "
                f"{suggest(self._sheet, answer['names'])}"
            )
        if not answer["tables"]:
            raise LmsparkError(f"{entry.name} is empty, or holds no data frame. Export it again, or leave it out.")
        copy = Entry(LocalFileSystem(), "", entry.name, 0, entry.modified, converted=True)
        return {
            name: replace(
                copy,
                path=path,
                file_size=Path(path).stat().st_size,
                labels=tuple((at, tuple(map(tuple, its))) for at, its in labels),
            )
            for name, path, labels in answer["tables"]
        }

    def _convert(self, entry: Entry, kind: str, folder: Path) -> Any:
        """In a process of its own, so that a damaged file can neither crash this one nor take all the memory."""
        _fetch(entry, folder / "file")
        job = json.dumps(self._job | {"kind": kind, "folder": str(folder), "limit": entry.limit})
        paths = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
        command = [sys.executable, "-P", "-m", f"{__name__}.convert"]
        subprocess.run(
            command, input=job.encode(), capture_output=True, env=os.environ | {"PYTHONPATH": paths}, check=False
        )
        (folder / "file").unlink()
        answer = (
            json.loads(result.read_text())
            if (result := folder / "answer.json").exists()
            else {"damage": "its reader crashed"}
        )
        if "too_large" in answer:
            raise entry.too_large()
        if "damage" in answer:
            raise LmsparkError(
                f"{entry.name} is a truncated or damaged {kind} file ({answer['damage']}). Export it again."
            )
        if "refusal" in answer:
            raise LmsparkError(f"{entry.name} {answer['refusal']}")
        return answer


def _fetch(entry: Entry, path: Path) -> None:
    """The readers take only a plain file of this machine."""
    with entry.open() as stream:
        if isinstance(entry.fs, LocalFileSystem) and not entry.members and not isinstance(stream, gzip.GzipFile):
            path.symlink_to(Path(entry.path).absolute())
            return
        with path.open("wb") as copy:
            while copy.write(stream.read(1 << 22)):
                if copy.tell() > entry.limit:
                    raise entry.too_large()
