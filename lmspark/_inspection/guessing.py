"""Guess a sample's id, the rows that count and its status, and then its shape and times."""

import numpy as np

from lmspark._inspection import long_rows, names, outcome
from lmspark._inspection.columns import Column
from lmspark._inspection.guess import Guess
from lmspark._inspection.one_row import guess_spells
from lmspark._inspection.outcome import MOST_STATUSES
from lmspark._inspection.several_rows import guess_histories
from lmspark._sources.recognising.roles import ROW_NAMES


def guess(columns: list[Column]) -> Guess:
    found = Guess(columns)
    subject = _id_column(columns)
    if subject and _repeats(subject):
        subject = _narrow_rows(found, subject)
    if subject:
        found.roles["id"] = subject
    found.assign("status", outcome.pick_status(found.free))
    if subject and _repeats(subject):
        guess_histories(found, subject)
    else:
        guess_spells(found)
    return found


def _id_column(columns: list[Column]) -> Column | None:
    rows = len(columns[0].cells)
    for column in names.ID.among(columns):
        if column.kind != "number" and column.cells.null_count < rows / 10 and (column.distinct > 2 or rows < 10):
            return column
    first = columns[1] if columns[0].cleaned_name in ROW_NAMES and columns[1:] else columns[0]
    if first.kind == "text" and first.distinct == rows > MOST_STATUSES:
        return first
    if _groups_rows(first) and not outcome.duration_of_each_row(columns, first):
        return first
    return None


def _groups_rows(column: Column) -> bool:
    """Whether a column has many values, each on a run of rows of its own, as an id has in sorted visits."""
    runs = int(np.count_nonzero(np.diff(column.codes))) + 1
    rows = len(column.codes)
    return (
        column.kind in ("text", "whole number")
        and MOST_STATUSES < column.distinct == runs < rows / 1.5
        and names.DURATION.rank(column) is None
    )


def _repeats(subject: Column) -> bool:
    return subject.distinct < 0.9 * len(subject.cells)


def _narrow_rows(found: Guess, subject: Column) -> Column:
    """Guess `where` and `spread`, and leave the rows that they would. The id of those rows is returned."""

    def narrowed_id() -> Column:
        return next(column for column in found.columns if column.name == subject.name)

    found.selection = long_rows.one_endpoint(found.columns, subject) or long_rows.measured_rows(found.columns)
    if found.selection:
        found.columns = [column.only(found.selection.rows) for column in found.columns]
    found.spread = long_rows.row_for_each_test(found.columns, narrowed_id())
    if found.spread:
        found.columns = found.spread.visits(found.columns, narrowed_id())
    return narrowed_id()
