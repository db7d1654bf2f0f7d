"""The first rows of a file, whatever its columns are called."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import LocalFileSystem

from lmspark._errors import LmsparkError
from lmspark._sources.files.cells import DELIMITERS, Dialect, parquet_cells, parquet_schema, split, text_cells
from lmspark._sources.files.streams import Entry
from lmspark._sources.files.text import blocks, head_lines, head_of
from lmspark._sources.formats import Converter
from lmspark._sources.recognising.header import dialect_at, find_header
from lmspark._sources.recognising.opening import recognise_agency
from lmspark._sources.source import Options, Source
from lmspark._spelling.values import as_text, trimmed

ROWS = 20_000
_BYTES = 2 << 20


@dataclass(frozen=True)
class Sample:
    entry: Entry  # holds these rows and no others
    header: list[str]
    columns: list[pa.Array]  # as text, with null for the words that mean it
    whole: bool
    delimiter: str = ","
    agency: Source | None = None
    lines: Sequence[str] = ()  # the first of a text file


def sample_of(entry: Entry, converter: Converter, notices: set[str]) -> Sample:
    with entry.open() as stream:
        is_parquet = stream.read(4) == b"PAR1"
    if is_parquet:
        return _of_parquet(entry, converter)
    _, encoding = head_of(entry, None, notices)
    pieces = blocks(entry, encoding, notices, size=_BYTES)
    text, more = next(pieces), next(pieces, b"")
    whole = len(more) < _BYTES // 2
    if not whole:
        (path := converter.folder() / "part").write_bytes(codecs.BOM_UTF8 + text)
        entry, encoding = _local(entry, str(path), path.stat().st_size), "utf-8"
    lines = head_lines(text[: _BYTES // 8])
    source = (
        None if find_header(lines, encoding, Options(), "auto") else recognise_agency(entry, lines, encoding, Options())
    )
    dialect = (source and source.dialect) or _dialect(entry, lines, encoding)
    named = {**source.roles, **source.covariates} if source else {}
    positions = [at for at in named.values() if at < dialect.width] or range(dialect.width)
    cells = pa.concat_tables([part.table for part in text_cells(entry, dialect, positions, notices)] or [pa.table({})])
    header = [name for name, at in named.items() if at in positions] or [*dialect.header]
    columns = _filled(entry, cells)
    whole &= not entry.converted or len(cells) < ROWS - 100
    return Sample(entry, header, columns, whole, dialect.delimiter, source, lines)


def _local(entry: Entry, path: str, size: int) -> Entry:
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
    plain = [at for at, kind in enumerate(schema.types) if not (pa.types.is_nested(kind) or "binary" in str(kind))]
    parts = parquet_cells(entry, plain)
    rows = next((part.table for part in parts), pa.table({}))
    columns, header = _filled(entry, rows[:ROWS]), [schema.names[at] for at in plain]
    pq.write_table(rows[:ROWS].rename_columns(header), path := converter.folder() / "part")
    whole = len(rows) <= ROWS and next(parts, None) is None
    return Sample(_local(entry, str(path), path.stat().st_size), header, columns, whole)


def _filled(entry: Entry, cells: pa.Table) -> list[pa.Array]:
    columns = [trimmed(as_text(column.combine_chunks())) for column in cells.columns]
    if not any(column.null_count < len(column) for column in columns):
        raise LmsparkError(
            f"{entry.name} has no rows that fit its header. Save it with commas or tabs between the cells."
        )
    filled = sum(column.is_valid().to_numpy(False) for column in columns) > 0
    return [column.filter(pa.array(filled)) for column in columns]


def _dialect(entry: Entry, lines: list[str], encoding: str | None) -> Dialect:
    """The delimiter that parts most lines alike, and the first line that is nearly as full as those."""
    rows = {mark: [split(line, mark) for line in lines[:100]] for mark in (*DELIMITERS, " ")}
    widths = Counter((mark, len(row)) for mark, its in rows.items() for row in its if sum(map(bool, row)) > 1)
    if not widths:
        raise LmsparkError(f"{entry.name} is no table: no line of it has several columns. Check the path.")
    spaces = 3 * max((count for (mark, _), count in widths.items() if mark != " "), default=0) < max(widths.values())
    mark, width = max(
        widths, key=lambda key: ((key[0] == " ") == spaces, widths[key], -(*DELIMITERS, " ").index(key[0]))
    )
    fullest = max(sum(map(bool, row)) for row in rows[mark] if len(row) == width)
    at = next(at for at, row in enumerate(rows[mark]) if sum(map(bool, row)) >= max(2, fullest - 1))
    if 2 * sum(bool(re.fullmatch(r"[-+\d.,/: ]+", cell)) for cell in rows[mark][at]) > width:
        raise LmsparkError(
            f"{entry.name} is no agency's file, and has no header. Add a first row that names its columns."
        )
    return dialect_at(lines, at, mark, encoding)
