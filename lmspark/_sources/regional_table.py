"""Find the table in the lines of a series by region, and the columns that give each row's date."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lmspark._errors import LmsparkError
from lmspark._sources.files.cells import DELIMITERS, filled_count, is_total, quoted, split
from lmspark._spelling.values import NULL_WORDS, SHEET_ERRORS, column_name

BLANK = (*NULL_WORDS, "-", "..")  # the cells that hold no value
IsDate = Callable[[str], bool]

_MOST = 0.7  # of a column's filled cells
_LINES_FOR_DELIMITER = 200
_YEAR = re.compile(r"(18|19|2[0-2])\d\d([.,]0*)?")  # 2020 or 2020.0
_QUARTER = re.compile(r"[Qq0]?[1-4]([.,]0*)?")  # 1, 01, Q1 or 1.0
_MONTH = re.compile(r"[Mm]?(0?[1-9]|1[0-2])([.,]0*)?")  # 1, 01, M01 or 1.0
_PERIOD_HEADING = re.compile("q|qtr|quarter|period|m|mo|month")  # of a column of quarters or months
_AROUND_PERIOD_NUMBER = re.compile(r"^[QqMm]|[.,]0*$")  # the Q of Q1, and the .0 of 1.0


class RegionalTable(NamedTuple):
    """The cells of a file, without its titles, units and totals."""

    location: str  # for messages
    delimiter: str
    header: list[str]  # empty if the file has none
    names: list[str]  # the headings as names of columns, or "" for each column
    columns: list[tuple[str, ...]]  # all of one length

    def distinct_count(self, position: int) -> int:
        return len(set(self.columns[position]))


class RowDates(NamedTuple):
    dates: list[str]  # for each row
    positions: list[int]  # of the columns that gave them


def mostly(column: Sequence[str], fits: Callable[[str], object]) -> bool:
    """Whether most of a column's filled cells pass a test."""
    counts = Counter(cell for cell in column if cell.lower() not in BLANK + SHEET_ERRORS)
    return sum(count for cell, count in counts.items() if fits(cell)) > _MOST * counts.total()


def find_regional_table(location: str, lines: list[str], is_date: IsDate, notices: set[str]) -> RegionalTable:
    """The table that begins at the first row with a date or a year in it."""
    lines = [line for line in lines if line.strip()]
    delimiter = _likeliest_delimiter(lines, is_date)
    rows = [row for line in lines if any(row := split(line, delimiter))]
    first = _first_data_row(location, rows, is_date)
    while len(rows) > first + 1 and is_total(rows[-1]) and not _is_dated(rows[-1], is_date):
        total_row = rows.pop()
        notices.add(f"Skipped the total row of {location}: {quoted(total_row, delimiter)}.")
    header = _header_above(rows, first)
    width = Counter(map(len, rows[first:])).most_common(1)[0][0]
    data = [row for row in rows[first:] if row != header]
    misfit = next((row for row in data if len(row) < width or any(row[width:])), None)
    if misfit is not None:
        raise LmsparkError(
            f"{location} has the row {quoted(misfit, delimiter)}, with {len(misfit)} cells and not {width}. Correct "
            "it, or download the file again."
        )
    header_fits = len(header) >= width and not any(header[width:])
    header = header[:width] if header_fits else []
    columns = list(zip(*(row[:width] for row in data), strict=True))
    names = [column_name(heading) for heading in header] or [""] * len(columns)
    return RegionalTable(location, delimiter, header, names, columns)


def _is_dated(row: list[str], is_date: IsDate) -> bool:
    """Whether a row has a date or a year, and something beside it."""
    return any(is_date(cell) or _YEAR.fullmatch(cell) for cell in row) and filled_count(row) > 1


def _likeliest_delimiter(lines: list[str], is_date: IsDate) -> str:
    sample = lines[:: len(lines) // _LINES_FOR_DELIMITER + 1]

    def plausible_rows(delimiter: str) -> int:
        rows = [split(line, delimiter) for line in sample]
        return sum(1 for row in rows if len(row) > 1 and (_is_dated(row, is_date) or len(row) > 3))

    return max(DELIMITERS, key=plausible_rows)


def _first_data_row(location: str, rows: list[list[str]], is_date: IsDate) -> int:
    first = next((number for number, row in enumerate(rows) if _is_dated(row, is_date)), None)
    if first is None:
        raise LmsparkError(f"{location} has no row with a date. Check the path, or set its date_format.")
    has_several_dates = sum(map(is_date, rows[first])) > 1
    if has_several_dates and first + 1 < len(rows) and not any(map(is_date, rows[first + 1])):
        return first + 1  # the dates are headings
    return first


def _header_above(rows: list[list[str]], first: int) -> list[str]:
    """Of the two rows above the data, the one with more distinct cells: the other may be a title or hold units."""
    fewest_cells = max(2, filled_count(rows[first]) - 1)
    candidates = [row for row in rows[max(first - 2, 0) : first] if filled_count(row) >= fewest_cells]
    return max(candidates, key=lambda row: len(set(row) - set(BLANK)), default=[])


def row_dates(table: RegionalTable, is_date: IsDate) -> RowDates:
    """Each row's date, from a column of dates, or else from years and perhaps their quarters or months."""
    columns = table.columns
    for position, column in enumerate(columns):
        if mostly(column, is_date):
            return RowDates(list(column), [position])
    year_position = _year_position(table)
    years = columns[year_position]
    period_position = _period_position(table, year_position)
    if period_position is None:
        return RowDates([f"{year[:4]}-01" for year in years], [year_position])

    periods = columns[period_position]
    heading = table.names[period_position]
    could_be_quarters = all(_QUARTER.fullmatch(cell) for cell in set(periods)) and not heading.startswith("m")
    letter = "q" if could_be_quarters or heading.startswith("q") else "m"
    bare = {cell: _AROUND_PERIOD_NUMBER.sub("", cell) for cell in {*periods, *years}}
    dates = [f"{bare[year]}{letter}{bare[period]}" for year, period in zip(years, periods, strict=True)]
    return RowDates(dates, [year_position, period_position])


def _year_position(table: RegionalTable) -> int:
    candidates = [position for position, column in enumerate(table.columns) if mostly(column, _YEAR.fullmatch)]
    if not candidates:
        raise LmsparkError(f"{table.location} has no column of dates or years. Check the path, or set its date_format.")
    return next((position for position in candidates if table.names[position] in ("year", "yr")), candidates[0])


def _period_position(table: RegionalTable, year_position: int) -> int | None:
    """The column of quarters or months: by its heading, or in a file without headings, beside the years."""
    if any(table.names):
        candidates = [position for position, name in enumerate(table.names) if _PERIOD_HEADING.fullmatch(name)]
    else:
        neighbours = (year_position + 1, year_position - 1)
        candidates = [position for position in neighbours if 0 <= position < len(table.columns)]
    return next((position for position in candidates if mostly(table.columns[position], _is_period)), None)


def _is_period(cell: str) -> bool:
    return bool(_QUARTER.fullmatch(cell) or _MONTH.fullmatch(cell))
