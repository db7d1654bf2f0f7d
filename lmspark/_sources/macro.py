"""A macro series, as FRED exports it or by region, to one value a month."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from math import fsum, gcd
from typing import NamedTuple

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._sources.files.cells import quoted
from lmspark._sources.files.locate import one_file
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.files.text import blocks, head_of, lines_of
from lmspark._sources.formats import Converter
from lmspark._sources.national import find_table
from lmspark._sources.regional import Regional
from lmspark._spelling.dates import DateStyle, settle_dates
from lmspark._spelling.values import SHEET_ERRORS, NumberSurvey, numbers, settle_decimal, status_word, trimmed
from lmspark._time.months import month_number

MAX_BYTES = 16 << 20
_MOST_CELLS = 20_000_000  # regions times months
_FIRST_LINES = 200
_MOST_LINES_IN_A_CELL = 20
_OPEN_QUOTE = re.compile(r'(^|[,;|\t])"([^"]|"")*$')  # a quoted cell that the line's end cuts off
_CLOSING_QUOTE = re.compile(r'([^"]|"")*"($|[,;|\t])')  # the rest of such a cell, at the start of a later line
_DAYS_IN_A_STEP = ((1, 1), (7, 7), (28, 31), (89, 92), (181, 184), (365, 366))  # the fewest and the most

_Observations = Mapping[str, Mapping[dt.date, float | None]]  # by region, then by date


class Series(NamedTuple):
    """A macro series, such as a rate of unemployment, with one value a month."""

    regions: dict[str, dict[int, float]]  # values by month; a national series has the one region ""
    period: int  # how many months one observation holds for

    @property
    def values(self) -> dict[int, float]:
        """A national series' values by month."""
        return self.regions[""]


def read_series(
    location: str,
    notices: set[str],
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    regional: Regional | None = None,
    value_column: str | None = None,
) -> Series:
    """Read the series in a file. `value_column` names one of several, in a file that is not by region."""
    given = settle_dates([], date_format, location, "")

    def rows_of(entry: Entry, notices: set[str]) -> tuple[str, list[list[str]]]:
        """The delimiter, and the rows as [date, value] or [date, value, region]."""
        lines = _whole_rows(_lines(location, entry, encoding, notices))
        if regional:
            return regional.rows(location, lines, given, notices)
        table = find_table(lines, given)
        if table is None:
            raise LmsparkError(
                f"{location} has no row of a date and a value. Export it as FRED does, or set its date_format."
            )
        return table.delimiter, table.dates_and_values(location, value_column, notices)

    def fits(entry: Entry) -> bool:
        try:
            rows_of(entry, set())
        except LmsparkError:
            return False
        return True

    file_notices: list[str] = []
    entries = unpack(one_file(location), file_notices)
    if len(entries) > 1:
        raise LmsparkError(f"{location} holds several files. Unpack it, and name one.")
    converter = Converter(sheet, encoding, decimal, "macro.sheet", file_notices)
    delimiter, rows = rows_of(converter.readable(entries[0], fits), notices)
    rows = _without_errors(location, rows, notices)
    notices.update(file_notices)
    return _by_month(location, _observations(location, rows, delimiter, date_format, decimal))


def _lines(location: str, entry: Entry, given_encoding: str | None, notices: set[str]) -> list[str]:
    _, encoding = head_of(entry, given_encoding, notices)
    text = b""
    for block in blocks(entry, encoding, notices):
        text += block
        if len(text) > MAX_BYTES:
            raise LmsparkError(f"{location} is over {MAX_BYTES >> 20} MiB, too large for one series. Check the path.")
    return lines_of(text)


def _observations(
    location: str, rows: list[list[str]], delimiter: str, date_format: str | None, decimal: str | None
) -> _Observations:
    """Read the rows' dates and values, in the spellings that all the rows together prove."""
    date_cells = trimmed(pa.array([row[0] for row in rows]))
    value_cells = trimmed(pa.array([row[1] for row in rows]))
    style = settle_dates(set(date_cells.drop_null().to_pylist()), date_format, location, "macro.date_format")
    survey = NumberSurvey()
    survey.see(value_cells)
    values = numbers(value_cells, settle_decimal([survey], delimiter, decimal, location, "macro.decimal")).values

    date_of = cache(lambda cell: style.date(cell) if style.month(cell) is not None else None)
    key_of_region = cache(status_word)
    observations = defaultdict[str, dict[dt.date, float | None]](dict)
    for row, cell, value in zip(rows, value_cells.to_pylist(), values.to_pylist(), strict=True):
        date = date_of(row[0])
        region = row[2] if len(row) > 2 else ""
        if date is None or (value is None and cell is not None):
            raise LmsparkError(f"{location} has the row {quoted(row, delimiter)}, not a date and a number. Correct it.")
        if observations[key_of_region(region)].setdefault(date, value) != value:
            place = f" in {region}" if region else ""
            raise LmsparkError(f"{location} has two values for {date}{place}. Keep one.")
    return observations


def series_headings(lines: list[str]) -> list[str]:
    """The headings of the series, if the text is a table of one row a date with numeric columns, and otherwise none.

    The dates must run in order and mostly at even steps, which tells such a table from one with a row a subject.
    """
    if len(lines) > _FIRST_LINES and not series_headings(lines[:_FIRST_LINES]):
        return []  # which is quickly seen of most files
    table = find_table(_whole_rows(lines), DateStyle())
    if table is None or not table.header:
        return []
    cells = [row[table.date_column] for row in table.rows if len(row) > table.date_column]
    if not any(_run_evenly([DateStyle(day_first=order).date(cell) for cell in cells]) for order in (False, True)):
        return []
    return [table.heading(column) for column in table.series_columns]


def _whole_rows(lines: list[str]) -> list[str]:
    """A line for each row: a line break inside a quoted cell, as in a wrapped heading, becomes a space."""
    rows = []
    start = 0
    while start < len(lines):
        row = lines[start]
        end = start + 1
        while row.count('"') % 2 and _OPEN_QUOTE.search(row):
            following = range(end, min(end + _MOST_LINES_IN_A_CELL, len(lines)))
            closing = next((number for number in following if _CLOSING_QUOTE.match(lines[number])), None)
            if closing is None:
                break
            row = " ".join([row, *lines[end : closing + 1]])
            end = closing + 1
        rows.append(row)
        start = end
    return rows


def _run_evenly(dates: list[dt.date | None]) -> bool:
    """Whether the dates only rise or only fall, and most lie one day, week, month, quarter, half or year apart."""
    known = [date for date in dates if date]
    if len(known) < max(len(dates), 2):
        return False
    days = [(later - earlier).days for earlier, later in pairwise(known)]
    if not (min(days) > 0 or max(days) < 0):
        return False
    for fewest, most in _DAYS_IN_A_STEP:
        even_gaps = [gap for gap in days if fewest <= abs(gap) <= most]
        if 2 * len(even_gaps) > len(days):
            return True
    return False


def _without_errors(location: str, rows: list[list[str]], notices: set[str]) -> list[list[str]]:
    """The rows with a missing value where a spreadsheet's formula failed."""
    failed = [row for row in rows if row[1].lower() in SHEET_ERRORS]
    if failed:
        date, error = failed[0][:2]
        notices.add(
            f"{location} has a spreadsheet's error in place of {len(failed):,} of its values, such as {error} for "
            f"{date}. They count as missing."
        )
    return [[date, "" if value.lower() in SHEET_ERRORS else value, *region] for date, value, *region in rows]


def _by_month(location: str, observations: _Observations) -> Series:
    months_by_region = [[month_number(date) for date in dates] for dates in observations.values()]
    period = _period(months_by_region)
    regions = {}
    for region, values_by_date in observations.items():
        if means := _monthly_means(values_by_date, period):
            regions[region] = means
    if not regions:
        raise LmsparkError(f"{location} has dates but no values. Export it again.")
    first_month = min(map(min, months_by_region))
    last_month = max(map(max, months_by_region))
    if len(regions) * (last_month - first_month) > _MOST_CELLS:
        raise LmsparkError(f"{location} has over {_MOST_CELLS:,} regions times months. Keep the years that you need.")
    return Series(regions, period)


def _period(months_by_region: list[list[int]]) -> int:
    """How many months an observation holds for: 3, 6 or 12 if the dates lie that far apart, and otherwise 1."""
    if any(len(set(months)) < len(months) for months in months_by_region):
        return 1
    step = gcd(*(month - months[0] for months in months_by_region for month in months))
    return step if step in (3, 6, 12) else 1


def _monthly_means(values_by_date: Mapping[dt.date, float | None], period: int) -> dict[int, float]:
    """The mean of the values in each month, where a value counts for every month of its period."""
    values_by_month = defaultdict(list)
    for date, value in values_by_date.items():
        if value is None:
            continue
        first_month = month_number(date) // period * period
        for month in range(first_month, first_month + period):
            values_by_month[month].append(value or 0.0)  # never -0.0
    return {month: fsum(values) / len(values) for month, values in sorted(values_by_month.items())}
