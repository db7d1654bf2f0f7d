"""A text or Parquet file as tables of cells, with columns named by position.

A *block* is some megabytes of a text file's whole rows. A row is *odd* if it has another number of fields than the
file's first rows, and a *misfit* if the file's dialect does not allow that number either.
"""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from lmspark._errors import LmsparkError
from lmspark._sources.files.regular import regular_cells
from lmspark._sources.files.row_starts import ends_in_quotes, last_row_start
from lmspark._sources.files.streams import Entry
from lmspark._sources.files.text import DELIMITERS as DELIMITERS
from lmspark._sources.files.text import MAX_LINE, blocks, lines_of, with_footer_whole
from lmspark._storage.delta_files import without_deleted

# The label of a row of totals in several languages, such as Total, Grand total:, Summe or Count of loans (all).
_TOTAL = re.compile(
    r"(?i)((grand|sub)[ -]?)?(totals?|totaal|totale|sums?|summe|somme|gesamt\w*|ergebnis|average|mean|count)"
    r"( (general|général|result|rows?|of .*))?\W*(\(.*\))?"
)
_MOST_PARTS = 2000  # of a block; with more odd rows than this, those are numbered after the block's others
PARQUET_MAGIC = b"PAR1"  # how such a file begins
_PARQUET_BATCH_ROWS = 1 << 18
Span = tuple[int, int] | None  # the range of a file's bytes that one task reads, or None for the whole file


@dataclass(frozen=True)
class Dialect:
    """How the lines of a text file split into cells, and where its data begin."""

    encoding: str | None
    delimiter: str
    width: int  # the number of fields in a row
    skip: int = 0  # lines above the data
    header: tuple[str, ...] = ()
    other_widths: frozenset[int] = frozenset()  # that whole rows may also have
    units: tuple[str, ...] = ()  # a row under the header, which `skip` includes


class Cells(NamedTuple):
    """Some rows of a file."""

    table: pa.Table
    misfits: list[list[str]]  # rows with the wrong number of fields


class _OddRow(NamedTuple):
    """A row that has another number of fields than its file's header."""

    text: str
    rows_before: int  # in its block, that are not odd


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line. A line that cannot be split is one cell."""
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
    except csv.Error:
        return [line]


def filled_count(cells: Sequence[str | None]) -> int:
    """How many of a row's cells are not empty."""
    return sum(map(bool, cells))


def quoted(cells: Sequence[str], delimiter: str) -> str:
    """A row as a message shows it."""
    line = delimiter.join(cells)
    return repr(line if len(line) <= 80 else line[:77] + "...")


def text_cells(
    entry: Entry,
    dialect: Dialect,
    positions: Sequence[int],
    notices: set[str],
    span: Span = None,
    id_position: int | None = None,
    coded: Collection[int] = (),
) -> Iterator[Cells]:
    """The cells at these positions, in a span of a text file, without any rows of totals at its end.

    A `coded` position may come as a dictionary of just the cells that it has, null among them.
    """

    def parse(data: bytes) -> list[Cells]:
        table = regular_cells(data, dialect.delimiter, dialect.width, positions, coded) if coded else None
        if table is not None:
            return [Cells(table, [])]
        table, odd_rows = _parse(data, entry, dialect, positions)
        if id_position is None and 0 < len(odd_rows) <= _MOST_PARTS:
            return _in_file_order(table, odd_rows, dialect)
        return [_with_odd_rows(table, [row.text for row in odd_rows], dialect)]

    if dialect.units:
        notices.add(f"Skipped the row of units in {entry.name}: {quoted(dialect.units, dialect.delimiter)}.")
    has_end = not span or span[1] == entry.file_size
    for block, is_last in with_footer_whole(_blocks(entry, dialect, notices, span)):
        if not (is_last and has_end):
            yield from parse(block)
        elif rows := _without_totals(block, entry, dialect, id_position, notices):
            yield from parse(rows)
            _check_last_row(rows, entry, dialect)


def _blocks(entry: Entry, dialect: Dialect, notices: set[str], span: Span = None) -> Iterator[bytes]:
    return blocks(entry, dialect.encoding, notices, span, delimiters=dialect.delimiter, skip=dialect.skip)


def is_total(cells: Sequence[str]) -> bool:
    """Whether a row is labelled as a spreadsheet's totals are."""
    return bool(_TOTAL.fullmatch(next(filter(None, cells), "")))


def _without_totals(block: bytes, entry: Entry, dialect: Dialect, id_position: int | None, notices: set[str]) -> bytes:
    """The file's last block without its total rows. A label that stands beside an id, or in two rows, is data."""
    while filled := block.rstrip(b'\r\n" ' + dialect.delimiter.encode()):
        start = last_row_start(filled, dialect.delimiter)
        cells = split(lines_of(block[start:])[0], dialect.delimiter)
        label = next(filter(None, cells), "")
        id_cell = cells[id_position] if id_position is not None and id_position < len(cells) else ""
        stands_beside_id = id_cell not in ("", label)
        if not is_total(cells) or stands_beside_id or _is_in_two_rows(label, cells.index(label), entry, dialect):
            break
        notices.add(f"Skipped the total row of {entry.name}: {quoted(cells, dialect.delimiter)}.")
        block = block[:start]
    return block


def _is_in_two_rows(label: str, position: int, entry: Entry, dialect: Dialect) -> bool:
    """Whether a column holds `label` more than once. This reads the whole file, but few files end in a total."""
    count = 0
    for block in _blocks(entry, dialect, set()):
        if label.encode() in block:
            table, odd_rows = _parse(block, entry, dialect, [position])
            count += pc.sum(pc.equal(pc.utf8_trim_whitespace(table[0]), label), min_count=0).as_py()
            count += sum(split(row.text, dialect.delimiter)[position : position + 1] == [label] for row in odd_rows)
        if count > 1:
            return True
    return False


def _parse(data: bytes, entry: Entry, dialect: Dialect, positions: Sequence[int]) -> tuple[pa.Table, list[_OddRow]]:
    """The rows that have the dialect's number of fields, and the others."""
    odd: list[_OddRow] = []

    def set_aside(row: Any) -> str:
        odd.append(_OddRow(row.text, row.number - 1 - len(odd)))
        return "skip"

    names = [str(position) for position in positions]
    has_quotes = b'"' in data
    # PyArrow's buffer must hold any row, and a small one stays in the cache.
    buffer_bytes = 4 * MAX_LINE if has_quotes else MAX_LINE + 2
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=buffer_bytes, column_names=[*map(str, range(dialect.width))]
            ),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.delimiter, newlines_in_values=has_quotes, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                include_columns=names,
                include_missing_columns=True,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid as error:
        raise LmsparkError(f"{entry.name} cannot be split into rows ({error}). Check its quotes.") from None
    if has_quotes and len(table) + len(odd) < max(data.count(b"\n"), data.count(b"\r")):
        _check_quotes(data, entry, dialect)
    return table, odd


def _in_file_order(table: pa.Table, odd_rows: list[_OddRow], dialect: Dialect) -> list[Cells]:
    """The rows in parts that each end with an odd one, for a file without ids, whose rows go by their numbers."""
    parts = []
    start = 0
    for row in odd_rows:
        parts.append(_with_odd_rows(table[start : row.rows_before], [row.text], dialect))
        start = row.rows_before
    return [*parts, Cells(table[start:], [])]


def _with_odd_rows(table: pa.Table, lines: list[str], dialect: Dialect) -> Cells:
    """The table, and after it these lines: as rows if the dialect allows their width, and otherwise as misfits."""
    fitted = []
    misfits = []
    for line in lines:
        cells = split(line, dialect.delimiter)
        if len(cells) in dialect.other_widths or (len(cells) > dialect.width and not any(cells[dialect.width :])):
            fitted.append({name: cells[int(name)] or None for name in table.column_names if int(name) < len(cells)})
        elif any(cells):
            misfits.append(cells)
    return Cells(pa.concat_tables([table, pa.Table.from_pylist(fitted, table.schema)]), misfits)


def _check_quotes(data: bytes, entry: Entry, dialect: Dialect) -> None:
    """Refuse a stray quote. A quoted cell may hold a line break, but not a whole row."""
    culprit = ""
    try:
        for cells in csv.reader(io.StringIO(data.decode(), newline=""), delimiter=dialect.delimiter):
            culprit = cells[0] if cells else culprit
            later_lines = [line for cell in cells if "\n" in cell or "\r" in cell for line in cell.splitlines()[1:]]
            if sum(line.count(dialect.delimiter) for line in later_lines) >= dialect.width - 1:
                break
        else:
            return
    except csv.Error:
        pass
    raise LmsparkError(
        f'{entry.name} opens a quote (") that swallows the rows after it, near {culprit[:40]!r}. '
        "Close or remove the quote."
    )


def _check_last_row(block: bytes, entry: Entry, dialect: Dialect) -> None:
    """Refuse a file whose last row stops short, as that of a broken download does."""
    rows = block.rstrip(b"\r\n")
    last_row = rows[last_row_start(rows, dialect.delimiter) :]
    cells = split(last_row.decode(), dialect.delimiter)
    ended = block.endswith((b"\n", b"\r"))
    has_content = any(cells) or (not ended and len(cells) > 1)
    if ends_in_quotes(last_row, dialect.delimiter):
        fault = "leaves a quote open"
    elif has_content and len(cells) < dialect.width and not (ended and len(cells) in dialect.other_widths):
        fault = f"is cut short ({len(cells)} of {dialect.width} fields)"
    else:
        return
    raise LmsparkError(
        f"{entry.name} looks truncated: its last line, {quoted(cells, dialect.delimiter)}, {fault}. "
        "Download it again, or remove that line."
    )


def is_nested_or_bytes(data_type: pa.DataType) -> bool:
    """Whether a Parquet column holds lists, structs or bytes, which no cell of text could."""
    return bool(pa.types.is_nested(data_type) or "binary" in str(data_type))


def parquet_schema(entry: Entry) -> pa.Schema:
    """The columns of a Parquet file, and then those of its partition."""
    with entry.open() as stream:
        return _parquet_columns(entry, _parquet(entry, stream).schema_arrow).schema


class _ParquetColumns(NamedTuple):
    schema: pa.Schema  # as the user knows them: the file's own columns, and then its partition's
    stored_names: list[str]  # of the file's own, which differ under a Delta table's column mapping


def _parquet_columns(entry: Entry, stored: pa.Schema) -> _ParquetColumns:
    if entry.names:
        mapped = [(column.name, field) for column in entry.names for field in stored if column.is_field(field)]
        fields = [field.with_name(name) for name, field in mapped]
        stored_names = [field.name for _, field in mapped]
    else:
        fields = list(stored)
        stored_names = stored.names
    names = [field.name for field in fields]
    partition = [(key, pa.string()) for key, _ in entry.partition if key not in names]
    return _ParquetColumns(pa.schema([*fields, *partition]), stored_names)


def _batches(entry: Entry, reader: pq.ParquetFile, columns: list[str], span: Span) -> Iterator[pa.RecordBatch]:
    """The rows of a span, which takes the same share of the row groups as of the bytes."""
    group_count = reader.num_row_groups
    groups = range(group_count)
    if span:
        start, end = span
        groups = range(group_count * start // entry.file_size, group_count * end // entry.file_size)
    if groups:
        rows_before = sum(reader.metadata.row_group(group).num_rows for group in range(groups.start))
        batches = reader.iter_batches(_PARQUET_BATCH_ROWS, groups, columns, use_threads=False)
        yield from filter(len, without_deleted(batches, entry.deleted, rows_before))


def parquet_cells(entry: Entry, positions: Sequence[int], span: Span = None) -> Iterator[Cells]:
    """The cells at these positions, in a span of a Parquet file. Positions past its own columns are its partition's."""
    partition = dict(entry.partition)
    with entry.open() as stream:
        reader = _parquet(entry, stream)
        schema, stored_names = _parquet_columns(entry, reader.schema_arrow)

        def column(batch: pa.RecordBatch, position: int) -> pa.Array:
            if position < len(stored_names):
                return batch[stored_names[position]]
            return pa.repeat(pa.scalar(partition[schema.names[position]], pa.string()), len(batch))

        wanted = [stored_names[position] for position in positions if position < len(stored_names)]
        try:
            for batch in _batches(entry, reader, wanted, span):
                yield Cells(pa.table({str(position): column(batch, position) for position in positions}), [])
        except pa.ArrowException as error:
            raise LmsparkError(f"{entry.name} is damaged Parquet ({error}). Export it again.") from None


def _parquet(entry: Entry, stream: Any) -> pq.ParquetFile:
    try:
        return pq.ParquetFile(stream)
    except (pa.ArrowException, ValueError) as error:
        raise LmsparkError(f"{entry.name} is truncated or damaged Parquet ({error}). Export it again.") from None
