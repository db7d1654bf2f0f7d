"""A source's cells, without the lines that are no data, and after `input.where` and `input.compute`.

A column's role is what it means, such as the id, the status or the duration. A coded column is an Arrow dictionary:
its distinct values, and each row's index into them.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import is_coded, plain_rows, whole
from lmspark._sources.failed_formulas import without_failed_formulas
from lmspark._sources.files.cells import Cells, Span
from lmspark._sources.source import Source
from lmspark._spelling.timespans import spelt_out
from lmspark._spelling.values import NULL_WORDS, trimmed, with_ascii_digits


class Batch(NamedTuple):
    """Some rows of a file, with columns named by position."""

    table: pa.Table  # the rows that `where` keeps
    misfits: list[list[str]]  # the rows with the wrong number of fields
    filtered: pa.Table  # the rows that `where` leaves out
    is_kept: np.ndarray  # for each row of `table` and `filtered`, in the file's order
    faults: pa.Array | None  # for each row of `table`, the spreadsheet's error that makes it unreadable, or null
    failed_formulas: Counter[str]  # by column, the other such errors, which are null by now

    @property
    def rows(self) -> int:
        return len(self.is_kept) + len(self.misfits)


def batches(source: Source, notices: set[str], span: Span = None, coded: Collection[int] = ()) -> Iterator[Batch]:
    """The batches in a span of the file's bytes, or in all of it. The `coded` positions may come as dictionaries."""
    selection = source.selection
    for cells, misfits in unselected_cells(source, notices, span, () if selection else coded):
        table, faults, failed_formulas = without_failed_formulas(source, cells)
        if selection is None:
            yield Batch(table, misfits, table[:0], np.ones(len(table), bool), faults, failed_formulas)
        else:
            is_kept = selection.keeps(table)
            table = selection.with_computed(table)
            faults = None if faults is None else faults.filter(pa.array(is_kept))
            yield Batch(table.filter(is_kept), misfits, table.filter(~is_kept), is_kept, faults, failed_formulas)


def unselected_cells(source: Source, notices: set[str], span: Span, coded: Collection[int] = ()) -> Iterator[Cells]:
    """The cells of the rows that are data, before `input.where` and `input.compute`."""
    for cells in source.cells(notices, span, coded):
        table = cells.table if source.dialect else _as_text_would_have(cells.table)
        yield Cells(_with_ascii_times(source, data_rows(source, table)), cells.misfits)


def _with_ascii_times(source: Source, table: pa.Table) -> pa.Table:
    """The table without full-width digits in its times and ages. Other numbers lose them when they are read."""
    positions = {str(position) for position in source.time_and_age_positions}
    for index, name in enumerate(table.column_names):
        if name in positions:
            table = table.set_column(index, name, with_ascii_digits(whole(table[name])))
    return table


def _as_text_would_have(stored: pa.Table) -> pa.Table:
    """Parquet's columns, without dictionaries, and with durations spelt out."""
    table = plain_rows(stored)
    for position, column in enumerate(table.columns):
        if pa.types.is_duration(column.type):
            table = table.set_column(position, table.column_names[position], spelt_out(whole(column)))
    return table


def data_rows(source: Source, table: pa.Table) -> pa.Table:
    """The rows that are not empty, and not the header, which files joined end to end repeat."""
    roles = {role: position for role, position in source.roles.items() if str(position) in table.column_names}
    positions = [*roles.values()] or [int(name) for name in table.column_names]
    if source.dialect and (header := source.dialect.header):
        is_heading = [
            _equal(whole(table[str(position)]), header[position])
            for position in positions
            if position < len(header) and header[position]
        ]
        if is_heading and pc.any(repeated := pc.and_(is_heading[0], is_heading[-1]).fill_null(False)).as_py():
            table = plain_rows(table).filter(pc.invert(repeated))  # a dictionary would keep the heading
    # Only a row whose key is blank can be empty, so the other columns seldom need a look.
    keys = whole(table[str(roles.get("id", min(positions)))])
    nulls = ("",) if "id" in roles and not source.agency else NULL_WORDS  # a subject may be called NA
    distinct_keys = keys.dictionary if is_coded(keys) else keys.unique()
    if trimmed(distinct_keys, nulls).null_count or keys.null_count:
        columns = [trimmed(keys, nulls), *(trimmed(column.combine_chunks()) for column in table.columns)]
        is_filled = [column.is_valid().to_numpy(False) for column in columns]  # (columns, rows)
        table = plain_rows(table).filter(np.any(is_filled, axis=0))
    return table


def _equal(cells: pa.Array, text: str) -> pa.Array:
    return pc.equal(cells.dictionary, text).take(cells.indices) if is_coded(cells) else pc.equal(cells, text)
