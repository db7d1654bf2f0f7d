"""A sheet's cells as columns of text, whichever kind of workbook holds it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import pyarrow as pa

from lmspark._sources.formats.table import Job, TooLargeError

_BLOCK_ROWS = 20_000

Texts = list[str | None]


class Merge(NamedTuple):
    """The first column of a range of merged cells, counting from 0."""

    column: int
    first_row: int
    last_row: int


def sheet_blocks(rows: Iterable[Sequence[Any]], merges: Iterable[Merge], job: Job) -> Iterator[list[pa.Array]]:
    """A sheet in blocks of columns. `rows` holds every row from the sheet's first, the empty ones too."""
    filled_rows = _fill_merged(_texts(rows, job), merges)
    width = 0
    while block := list(islice(filled_rows, _BLOCK_ROWS)):
        width = max(width, *map(len, block))
        columns = [pa.array(column, pa.string()) for column in zip_longest(*block)]
        yield columns + [pa.nulls(len(block), pa.string())] * (width - len(columns))


def _texts(rows: Iterable[Sequence[Any]], job: Job) -> Iterator[Texts]:
    cells = 0
    for row in islice(rows, job.rows):
        cells += len(row) + 1
        if cells > job.limit:
            raise TooLargeError
        texts = [_text(value, job.decimal) for value in row]
        while texts and not texts[-1]:
            texts.pop()
        yield texts


def _fill_merged(rows: Iterable[Texts], merges: Iterable[Merge]) -> Iterator[Texts]:
    """The rows that are not empty, with a merged cell's text on each row that it spans.

    A title or a heading is not repeated, neither to its right nor below it.
    """
    starting = defaultdict(list)
    for merge in merges:
        starting[merge.first_row].append(merge)
    spanning: list[tuple[Merge, str | None]] = []
    below_header = False
    for number, row in enumerate(rows):
        if not row:
            continue
        spanning = [(merge, text) for merge, text in spanning if number <= merge.last_row]
        for merge, text in spanning:
            row.extend([None] * (merge.column + 1 - len(row)))
            row[merge.column] = text
        if below_header or _has_several_numbers(row):  # a sheet may have no header
            spanning += [(merge, row[merge.column]) for merge in starting.pop(number, ()) if merge.column < len(row)]
        below_header = below_header or len([text for text in row if text]) > 1
        yield row


def _has_several_numbers(row: Texts) -> bool:
    return len([text for text in row if text and text[0].isdigit()]) > 1


def _text(value: Any, decimal: str) -> str | None:
    """A cell's value as a CSV file would have it."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 2**53 else repr(value).replace(".", decimal)
    if isinstance(value, dt.datetime):
        if value.microsecond >= 500_000 and value.year < dt.MAXYEAR:  # a computed midnight may be 23:59:59.999
            value += dt.timedelta(seconds=1)
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return None if value is None else str(value)
