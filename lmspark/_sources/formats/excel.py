"""A workbook's sheets, with the values that Excel last computed. No formula or macro is run."""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

import openpyxl
import pyarrow as pa

from lmspark._sources.formats.table import Job, Table, TooLargeError

_BLOCK_ROWS = 20_000
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^<]*(</f>|/>)(<v ?/>|<v></v>)?</c>')


def tables(job: Job) -> list[Table]:
    book = openpyxl.load_workbook(job.file.open("rb"), read_only=True, data_only=True, keep_links=False)
    shown = [sheet for sheet in book.worksheets if job.sheet or sheet.sheet_state == "visible"]
    if not job.rows:
        _check_formulas(job)
    return [Table(sheet.title, _blocks(sheet, job), {}) for sheet in shown]


def _check_formulas(job: Job) -> None:
    with zipfile.ZipFile(job.file) as archive:
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as part:
                if any(map(_UNCOMPUTED.search, iter(lambda: part.read(1 << 22), b""))):
                    job.notices.append(
                        "some formulas have never been computed, and are read as blank. Open and save it in Excel."
                    )
                    return


def _blocks(sheet: Any, job: Job) -> Iterator[list[pa.Array]]:
    sheet.reset_dimensions()  # which some programs write wrongly
    rows, width = _filled_rows(sheet, job), 0
    while block := [*islice(rows, _BLOCK_ROWS)]:
        width = max(width, *map(len, block))
        columns = [*zip_longest(*block)]
        yield [pa.array(column, pa.string()) for column in columns] + [pa.nulls(len(block), pa.string())] * (
            width - len(columns)
        )


def _filled_rows(sheet: Any, job: Job) -> Iterator[list[str | None]]:
    cells = 0
    for row in islice(sheet.iter_rows(values_only=True), job.rows):
        if (cells := cells + len(row) + 1) > job.limit:
            raise TooLargeError
        texts = [_text(value, job.decimal) for value in row]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            yield texts


def _text(value: Any, decimal: str) -> str | None:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 2**53 else repr(value).replace(".", decimal)
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return None if value is None else str(value)
