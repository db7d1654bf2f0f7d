"""Recognise a row of units under a header, as laboratories and spreadsheets add one."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lmspark._sources.files.cells import Dialect, filled_count, split
from lmspark._spelling.dates import looks_like_date
from lmspark._spelling.values import FULL_WIDTH_TO_ASCII, NULL_WORDS, SHEET_ERRORS

_ROWS_COMPARED = 50
_NO_UNIT = ("", "-", "--", "–", "—")
# A number with any sign, bound or currency, such as -1.5, <0.01 or $1,200.
_NUMBER = re.compile(r"[-+−<>≤≥$€£ ]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[%$€£]?")
# A cell that names a unit: anything in brackets, a symbol, a ratio such as mg/dl, a date's format, or a known word.
_UNIT = re.compile(
    r"""(?ix)
    \(.+\) | \[.+\] | [%‰$€£¥] | °[cf] | .+/[a-zµμ].{0,8}
    | (day|week|month|quarter|year|yr|mo|wk|hour|minute|unit|point|dollar|euro)s? | date | [ymd]{2,8}([-/.][ymd]{1,4})*
    | [kmµμunp]?(g|m|l|s|mol) | cm | dl | lbs? | d | h | min | mmhg | bpm | i?u | percent | pct | bps? | usd | eur | gbp
    """
)


def with_units_skipped(dialect: Dialect, lines: Sequence[str]) -> Dialect:
    """The dialect of a file with a header, which also skips the row under it if that holds units."""
    rows = [split(line, dialect.delimiter) for line in lines[dialect.skip : dialect.skip + _ROWS_COMPARED]]
    if rows and tuple(rows[0]) != dialect.header and _are_units(rows[0], rows[1:]):
        return replace(dialect, skip=dialect.skip + 1, units=tuple(rows[0]))
    return dialect


def with_units_named(dialect: Dialect, lines: Sequence[str]) -> Dialect:
    """The dialect of an agency's file, in which a row of units may have been skipped already, as one more heading."""
    if dialect.skip >= 2:
        header = split(lines[dialect.skip - 2], dialect.delimiter)
        one_line_less = with_units_skipped(replace(dialect, skip=dialect.skip - 1, header=tuple(header)), lines)
        if one_line_less.units and 2 * filled_count(header) > dialect.width:
            return one_line_less
    return with_units_skipped(dialect, lines) if dialect.header else dialect


def _are_units(row: list[str], rows_below: list[list[str]]) -> bool:
    """Whether `row` has words above the numbers and dates. One with a name for an id must also have a known unit."""
    above_values = []
    above_text = []
    for position, cell in enumerate(row):
        below = [cells[position] for cells in rows_below if position < len(cells)]
        below = [value for value in below if value.lower() not in NULL_WORDS]
        if 2 * sum(map(_is_value, below)) > len(below):
            above_values.append(cell)
        else:
            above_text.append(cell)
    if any(_is_value(cell) or cell.lower() in SHEET_ERRORS for cell in above_values):
        return False
    words = [cell for cell in above_values if cell.lower() not in NULL_WORDS]
    if any(_UNIT.fullmatch(word) for word in words):
        return True
    return bool(words) and all(cell in _NO_UNIT for cell in (row[0], *above_text))


def _is_value(cell: str) -> bool:
    """Whether a cell is a number or a date. A coding such as 0/1 is neither."""
    cell = cell.translate(FULL_WIDTH_TO_ASCII)
    return bool(_NUMBER.fullmatch(cell)) or (len(cell) > len("0/1") and looks_like_date(cell))
