"""What a spreadsheet's error values do to a row, by the column that they are in.

In an id, a status or a time, or in a column that one is computed from, the row is unreadable. Anywhere else the cell
is null, and is counted for a warning. A column's role is what it means, such as the id, the status or the duration.
"""

from collections import Counter
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import whole
from lmspark._sources.raw import fault_texts
from lmspark._sources.source import Source
from lmspark._spelling.sheet_errors import blank_sheet_errors, find_sheet_errors
from lmspark._spelling.values import SHEET_ERRORS, as_text

UNREADABLE_ID = "unreadable id '"  # how the fault of such a row begins


class Blanked(NamedTuple):
    table: pa.Table
    faults: pa.Array | None  # for each row, why it is unreadable, or null
    counts: Counter[str]  # by column, the error values that no reject will show


def without_failed_formulas(source: Source, table: pa.Table) -> Blanked:
    """A file's own cells with null for the error values. Times keep theirs, which no reader takes for a time."""
    faults = None
    counts = Counter[str]()
    for position, column in _columns(source).items():
        if str(position) not in table.column_names:
            continue
        cells = whole(table[str(position)])
        words = SHEET_ERRORS
        if column == source.status_role:  # input.events may say what one means
            words = tuple(word for word in SHEET_ERRORS if word not in source.events)
        is_error = find_sheet_errors(cells, words)
        if is_error is None:
            continue
        is_vital = position in source.roles.values() or position in _feeding_roles(source)
        if is_vital:
            fault = pc.if_else(is_error, fault_texts(column, as_text(cells)), None)
            faults = fault if faults is None else pc.coalesce(faults, fault)
        if not is_vital or column == "id":
            counts[column] += is_error.true_count
        if position not in (source.roles[role] for role in source.time_roles):
            index = table.column_names.index(str(position))
            table = table.set_column(index, str(position), blank_sheet_errors(cells, words))
    return Blanked(table, faults, counts)


def failed_formulas_notice(file: str, column: str, count: int) -> str:
    values = "error value" if count == 1 else "error values"
    effect = "Such a row has no id, and is left out" if column == "id" else "Such a cell is read as null"
    return (
        f"{file} has {count:,} {values} of a spreadsheet in the column {column}, as #DIV/0! or #REF! is. "
        f"{effect}. Correct the formulas, and save the sheet again."
    )


def _columns(source: Source) -> dict[int, str]:
    """What a message calls each position that is read. The id comes first."""
    named = [*sorted(source.roles.items(), key=lambda item: item[0] != "id"), *source.covariates.items()]
    if source.spread:
        named += [("of tests", source.spread.name_position), ("of the tests' values", source.spread.value_position)]
    if source.selection:
        named += source.selection.used.items()
    columns: dict[int, str] = {}
    for name, position in named:
        columns.setdefault(position, name)
    return columns


def _feeding_roles(source: Source) -> set[int]:
    """The positions of the columns from which `input.compute` makes an id, a status or a time."""
    selection = source.selection
    if selection is None:
        return set()
    feeding = {name for name, position in selection.computed.items() if position in source.roles.values()}
    for _ in selection.program.compute:  # a computed column may use another
        trees = [tree for name, tree in selection.program.compute.items() if name in feeding]
        feeding |= {name for tree in trees for name in tree.names}
    return {position for name, position in selection.used.items() if name in feeding}
