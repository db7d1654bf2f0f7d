"""The first rows of a file, whatever its columns are called."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import LocalFileSystem

from lmspark._errors import LmsparkError
from lmspark._sources.files.cells import (
    DELIMITERS,
    PARQUET_MAGIC,
    Dialect,
    filled_count,
    is_nested_or_bytes,
    parquet_cells,
    parquet_schema,
    split,
    text_cells,
)
from lmspark._sources.files.streams import Entry
from lmspark._sources.files.text import blocks, head_lines, head_of
from lmspark._sources.formats import Converter
from lmspark._sources.recognising.header import dialect_at, find_header
from lmspark._sources.recognising.opening import recognise_agency
from lmspark._sources.source import Options, Source
from lmspark._spelling.values import as_text, trimmed

ROWS = 20_000
_BYTES = 2 << 20
_DELIMITERS = (*DELIMITERS, " ")  # the likelier first
_NUMBER_OR_TIME = re.compile(r"[-+\d.,/: ]+")  # digits and the marks between them, which no heading is made of


@dataclass(frozen=True)
class Sample:
    """The first rows of one table."""

    entry: Entry  # holds these rows and no others
    header: list[str]
    columns: list[pa.Array]  # as text, with null for the words that mean it
    whole: bool  # whether the table has no more rows than these
    delimiter: str = ","
    agency: Source | None = None  # if the file is Freddie Mac's or Fannie Mae's
    lines: Sequence[str] = ()  # the first of a text file


def sample_of(entry: Entry, converter: Converter, notices: set[str]) -> Sample:
    """Take a sample of a text or Parquet file. The converter lends a folder for the copy of its rows."""
    with entry.open() as stream:
        is_parquet = stream.read(4) == PARQUET_MAGIC
    return _of_parquet(entry, converter) if is_parquet else _of_text(entry, converter, notices)


def _of_text(entry: Entry, converter: Converter, notices: set[str]) -> Sample:
    _, encoding = head_of(entry, None, notices)
    text_blocks = blocks(entry, encoding, notices, size=_BYTES)
    text = next(text_blocks)
    is_whole = len(next(text_blocks, b"")) < _BYTES // 2
    if not is_whole:
        path = converter.folder() / "part"
        path.write_bytes(codecs.BOM_UTF8 + text)
        entry = _local(entry, str(path), path.stat().st_size)
        encoding = "utf-8"
    lines = head_lines(text[: _BYTES // 8])
    is_own = find_header(lines, encoding, Options(), "auto") is not None
    agency = None if is_own else recognise_agency(entry, lines, encoding, Options())
    if agency and agency.dialect:
        dialect = agency.dialect
        fields = {**agency.roles, **agency.covariates}
        header = [name for name, position in fields.items() if position < dialect.width]
        positions = [fields[name] for name in header]
    else:
        dialect = _dialect(entry, lines, encoding)
        header = list(dialect.header)
        positions = list(range(dialect.width))
    cells = pa.concat_tables([part.table for part in text_cells(entry, dialect, positions, notices)] or [pa.table({})])
    if entry.converted and len(cells) >= ROWS - 100:  # the converter stops at about that many rows
        is_whole = False
    return Sample(entry, header, _filled(entry, cells), is_whole, dialect.delimiter, agency, lines)


def _local(entry: Entry, path: str, size: int) -> Entry:
    """The entry for a plain local copy of some rows, under the name of their file."""
    return replace(
        entry,
        fs=LocalFileSystem(),
        path=path,
        file_size=size,
        members=(),
        member_size=0,
        partition=(),
        names=(),
        deleted=b"",
    )


def _of_parquet(entry: Entry, converter: Converter) -> Sample:
    schema = parquet_schema(entry)
    positions = [position for position, data_type in enumerate(schema.types) if not is_nested_or_bytes(data_type)]
    header = [schema.names[position] for position in positions]
    parts = parquet_cells(entry, positions)
    rows = next((part.table for part in parts), pa.table({}))
    columns = _filled(entry, rows[:ROWS])
    path = converter.folder() / "part"
    pq.write_table(rows[:ROWS].rename_columns(header), path)
    is_whole = len(rows) <= ROWS and next(parts, None) is None
    return Sample(_local(entry, str(path), path.stat().st_size), header, columns, is_whole)


def _filled(entry: Entry, cells: pa.Table) -> list[pa.Array]:
    """The columns as trimmed text, without the rows that are blank in all of them."""
    columns = [trimmed(as_text(column.combine_chunks())) for column in cells.columns]
    if not any(column.null_count < len(column) for column in columns):
        raise LmsparkError(
            f"{entry.name} has no rows that fit its header. Save it with commas or tabs between the cells."
        )
    is_filled = np.any([column.is_valid().to_numpy(False) for column in columns], axis=0)  # (rows,)
    return [column.filter(pa.array(is_filled)) for column in columns]


class _Splitting(NamedTuple):
    """A delimiter, and a number of cells that it gives some lines."""

    delimiter: str
    width: int


def _dialect(entry: Entry, lines: list[str], encoding: str | None) -> Dialect:
    """The delimiter that parts most lines alike, and as the header the first line that is nearly as full as those."""
    rows_by_delimiter = {delimiter: [split(line, delimiter) for line in lines[:100]] for delimiter in _DELIMITERS}
    line_counts = Counter(
        _Splitting(delimiter, len(row))
        for delimiter, rows in rows_by_delimiter.items()
        for row in rows
        if filled_count(row) > 1
    )
    if not line_counts:
        raise LmsparkError(f"{entry.name} is no table: no line of it has several columns. Check the path.")
    delimiter, width = _likeliest(line_counts)
    rows = rows_by_delimiter[delimiter]
    fullest = max(filled_count(row) for row in rows if len(row) == width)
    header_line = next(number for number, row in enumerate(rows) if filled_count(row) >= max(2, fullest - 1))
    numeric_headings = [cell for cell in rows[header_line] if _NUMBER_OR_TIME.fullmatch(cell)]
    if 2 * len(numeric_headings) > width:
        raise LmsparkError(
            f"{entry.name} is no agency's file, and has no header. Add a first row that names its columns."
        )
    return dialect_at(lines, header_line, delimiter, encoding)


def _likeliest(line_counts: Counter[_Splitting]) -> _Splitting:
    """The splitting that fits most lines. Text has spaces too, so they must fit over three times as many."""
    by_marks = [splitting for splitting in line_counts if splitting.delimiter != " "]
    by_spaces = [splitting for splitting in line_counts if splitting.delimiter == " "]
    most_by_marks = max((line_counts[splitting] for splitting in by_marks), default=0)
    candidates = by_spaces if max(line_counts.values()) > 3 * most_by_marks else by_marks
    return max(candidates, key=lambda splitting: (line_counts[splitting], -_DELIMITERS.index(splitting.delimiter)))
