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
_OPEN_QUOTE = re.compile(r'(^|[,;|\t])"([^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'([^"]|"")*"($|[,;|\t])')


class Series(NamedTuple):
    regions: dict[str, dict[int, float]]  # values by month; a national series has the one region ""
    period: int  # how many months one observation holds for

    @property
    def values(self) -> dict[int, float]:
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
    """`value_column` names one of several series in a file that is not by region."""
    given = settle_dates([], date_format, location, "")

    def rows_of(entry: Entry, notices: set[str]) -> tuple[str, list[list[str]]]:
        text = b""
        for block in blocks(entry, head_of(entry, encoding, notices)[1], notices):
            text += block
            if len(text) > MAX_BYTES:
                raise LmsparkError(
                    f"{location} is over {MAX_BYTES >> 20} MiB, too large for one series. Check the path."
                )
        lines = _whole_rows(lines_of(text))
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
            return bool(rows_of(entry, set()))
        except LmsparkError:
            return False

    said: list[str] = []
    entry, *more = unpack(one_file(location), said)
    if more:
        raise LmsparkError(f"{location} holds several files. Unpack it, and name one.")
    converter = Converter(sheet, encoding, decimal, "macro.sheet", said)
    delimiter, rows = rows_of(converter.readable(entry, fits), notices)
    rows = _without_errors(location, rows, notices)
    notices.update(said)
    dates, cells = (trimmed(pa.array([row[at] for row in rows])) for at in (0, 1))

    style = settle_dates(set(dates.drop_null().to_pylist()), date_format, location, "macro.date_format")
    date_of = cache(lambda cell: style.date(cell) if style.month(cell) is not None else None)
    survey = NumberSurvey()
    survey.see(cells)
    values, _ = numbers(cells, settle_decimal([survey], delimiter, decimal, location, "macro.decimal"))
    seen, word = defaultdict[str, dict[dt.date, float | None]](dict), cache(status_word)
    for row, cell, value in zip(rows, cells.to_pylist(), values.to_pylist(), strict=True):
        date, region = date_of(row[0]), "".join(row[2:])
        if date is None or (value is None and cell is not None):
            raise LmsparkError(f"{location} has the row {quoted(row, delimiter)}, not a date and a number. Correct it.")
        if seen[word(region)].setdefault(date, value) != value:
            raise LmsparkError(f"{location} has two values for {date}{f' in {region}' * bool(region)}. Keep one.")
    return _by_month(location, seen)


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
    rows, start = [], 0
    while start < len(lines):
        row, end = lines[start], start + 1
        while row.count('"') % 2 and _OPEN_QUOTE.search(row):
            following = range(end, min(end + _MOST_LINES_IN_A_CELL, len(lines)))
            closing = next((number for number in following if _CLOSING_QUOTE.match(lines[number])), None)
            if closing is None:
                break
            row, end = " ".join([row, *lines[end : closing + 1]]), closing + 1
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
    steps = ((1, 1), (7, 7), (28, 31), (89, 92), (181, 184), (365, 366))  # the fewest and most days in each
    return any(2 * sum(fewest <= abs(gap) <= most for gap in days) > len(days) for fewest, most in steps)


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


def _by_month(location: str, seen: Mapping[str, Mapping[dt.date, float | None]]) -> Series:
    by_region = [[*map(month_number, dates)] for dates in seen.values()]
    monthly = all(len(set(months)) == len(months) for months in by_region)
    step = gcd(*(month - months[0] for months in by_region for month in months)) if monthly else 1
    period, regions = step if step in (3, 6, 12) else 1, {}
    for region, dates in seen.items():
        by_month = defaultdict(list)
        for date, value in dates.items():
            start = month_number(date) // period * period
            for month in range(start, start + period) if value is not None else ():
                by_month[month].append(value or 0.0)
        if by_month:
            regions[region] = {month: fsum(values) / len(values) for month, values in sorted(by_month.items())}
    if not regions:
        raise LmsparkError(f"{location} has dates but no values. Export it again.")
    if len(regions) * (max(map(max, by_region)) - min(map(min, by_region))) > _MOST_CELLS:
        raise LmsparkError(f"{location} has over {_MOST_CELLS:,} regions times months. Keep the years that you need.")
    return Series(regions, period)
