"""A text or Parquet file as tables of cells, with columns named by position."""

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

_TOTAL = re.compile(
    r"(?i)((grand|sub)[ -]?)?(totals?|totaal|totale|sums?|summe|somme|gesamt\w*|ergebnis|average|mean|count)"
    r"( (general|général|result|rows?|of .*))?\W*(\(.*\))?"
)
_MOST_PARTS = 2000  # of a block; with more odd rows than this, those are numbered after the block's others
Span = tuple[int, int] | None


@dataclass(frozen=True)
class Dialect:
    encoding: str | None
    delimiter: str
    width: int
    skip: int = 0  # lines above the data
    header: tuple[str, ...] = ()
    other_widths: frozenset[int] = frozenset()  # that whole rows may also have
    units: tuple[str, ...] = ()  # a row under the header, which `skip` includes


class Cells(NamedTuple):
    table: pa.Table
    misfits: list[list[str]]  # rows with the wrong number of fields


class _OddRow(NamedTuple):
    """A row that has another number of fields than its file's header."""

    text: str
    rows_before: int  # in its block, that are not odd


def split(line: str, delimiter: str) -> list[str]:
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
    id_at: int | None = None,
    coded: Collection[int] = (),
) -> Iterator[Cells]:
    """A `coded` position may come as a dictionary of just the cells that it has, null among them."""

    def parse(data: bytes) -> list[Cells]:
        table = regular_cells(data, dialect.delimiter, dialect.width, positions, coded) if coded else None
        if table is not None:
            return [Cells(table, [])]
        table, odd_rows = _parse(data, entry, dialect, positions)
        if id_at is None and 0 < len(odd_rows) <= _MOST_PARTS:
            return _in_file_order(table, odd_rows, dialect)
        return [_with_odd_rows(table, [row.text for row in odd_rows], dialect)]

    if dialect.units:
        notices.add(f"Skipped the row of units in {entry.name}: {quoted(dialect.units, dialect.delimiter)}.")
    has_end = not span or span[1] == entry.file_size
    for block, is_last in with_footer_whole(_blocks(entry, dialect, notices, span)):
        if not (is_last and has_end):
            yield from parse(block)
        elif rows := _without_totals(block, entry, dialect, id_at, notices):
            yield from parse(rows)
            _check_last_row(rows, entry, dialect)


def _blocks(entry: Entry, dialect: Dialect, notices: set[str], span: Span = None) -> Iterator[bytes]:
    return blocks(entry, dialect.encoding, notices, span, delimiters=dialect.delimiter, skip=dialect.skip)


def is_total(cells: Sequence[str]) -> bool:
    """Whether a row is labelled as a spreadsheet's totals are."""
    return bool(_TOTAL.fullmatch(next(filter(None, cells), "")))


def _without_totals(block: bytes, entry: Entry, dialect: Dialect, id_at: int | None, notices: set[str]) -> bytes:
    """The file's last block without its total rows. A label that stands beside an id, or in two rows, is data."""
    while filled := block.rstrip(b'\r\n" ' + dialect.delimiter.encode()):
        start = last_row_start(filled, dialect.delimiter)
        cells = split(lines_of(block[start:])[0], dialect.delimiter)
        label = next(filter(None, cells), "")
        id_ = cells[id_at] if id_at is not None and id_at < len(cells) else ""
        if not is_total(cells) or id_ not in ("", label) or _is_in_two_rows(label, cells.index(label), entry, dialect):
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
    block = 4 * MAX_LINE if has_quotes else MAX_LINE + 2  # it must hold any row, and a small one stays in the cache
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=block, column_names=[*map(str, range(dialect.width))]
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
    parts, start = [], 0
    for row in odd_rows:
        parts.append(_with_odd_rows(table[start : row.rows_before], [row.text], dialect))
        start = row.rows_before
    return [*parts, Cells(table[start:], [])]


def _with_odd_rows(table: pa.Table, lines: list[str], dialect: Dialect) -> Cells:
    """The table, and after it these lines: as rows if the dialect allows their width, and otherwise as misfits."""
    fitted, misfits = [], []
    for cells in (split(line, dialect.delimiter) for line in lines):
        if len(cells) in dialect.other_widths or (len(cells) > dialect.width and not any(cells[dialect.width :])):
            fitted.append({name: cells[int(name)] or None for name in table.column_names if int(name) < len(cells)})
        elif any(cells):
            misfits.append(cells)
    return Cells(pa.concat_tables([table, pa.Table.from_pylist(fitted, table.schema)]), misfits)


def _check_quotes(data: bytes, entry: Entry, dialect: Dialect) -> None:
    """A quoted cell may hold a line break, but one that holds a whole row began with a stray quote."""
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


def parquet_schema(entry: Entry) -> pa.Schema:
    """The file's columns, then its partition's."""
    with entry.open() as stream:
        return _columns(entry, _parquet(entry, stream).schema_arrow)[0]


def _columns(entry: Entry, stored: pa.Schema) -> tuple[pa.Schema, list[str]]:
    """As the user knows them, and the file's own names for those that it holds."""
    fields = [(field, field.name) for field in stored]
    if entry.names:
        fields = [
            (field.with_name(its.name), field.name) for its in entry.names for field in stored if its.is_field(field)
        ]
    names = [field.name for field, _ in fields]
    partition = [(key, pa.string()) for key, _ in entry.partition if key not in names]
    return pa.schema([*(field for field, _ in fields), *partition]), [name for _, name in fields]


def _batches(entry: Entry, reader: pq.ParquetFile, columns: list[str], span: Span) -> Iterator[pa.RecordBatch]:
    """A span takes the same share of the row groups as of the bytes."""
    count = reader.num_row_groups
    first, end = (count * at // entry.file_size for at in span) if span else (0, count)
    if first < end:
        before = sum(reader.metadata.row_group(group).num_rows for group in range(first))
        batches = reader.iter_batches(1 << 18, range(first, end), columns, use_threads=False)
        yield from filter(len, without_deleted(batches, entry.deleted, before))


def parquet_cells(entry: Entry, positions: Sequence[int], span: Span = None) -> Iterator[Cells]:
    partition = dict(entry.partition)
    with entry.open() as stream:
        reader = _parquet(entry, stream)
        schema, stored = _columns(entry, reader.schema_arrow)
        try:
            for batch in _batches(entry, reader, [stored[p] for p in positions if p < len(stored)], span):
                columns = {
                    str(position): batch[stored[position]]
                    if position < len(stored)
                    else pa.repeat(pa.scalar(partition[schema.names[position]], pa.string()), len(batch))
                    for position in positions
                }
                yield Cells(pa.table(columns), [])
        except pa.ArrowException as error:
            raise LmsparkError(f"{entry.name} is damaged Parquet ({error}). Export it again.") from None


def _parquet(entry: Entry, stream: Any) -> pq.ParquetFile:
    try:
        return pq.ParquetFile(stream)
    except (pa.ArrowException, ValueError) as error:
        raise LmsparkError(f"{entry.name} is truncated or damaged Parquet ({error}). Export it again.") from None
