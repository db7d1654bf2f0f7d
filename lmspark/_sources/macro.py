"""A macro series, as FRED exports it or by region, to one value a month."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import product
from math import fsum, gcd
from typing import NamedTuple

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._method.months import month_number
from lmspark._sources.files.cells import DELIMITERS, is_total, quoted, split
from lmspark._sources.files.locate import one_file
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.files.text import blocks, head_of, lines_of
from lmspark._sources.formats import Converter
from lmspark._sources.regional import Regional
from lmspark._sources.spelling.dates import DateStyle, looks_like_date, settle_dates
from lmspark._sources.spelling.values import NumberSurvey, numbers, settle_decimal, status_word, trimmed

MAX_BYTES = 16 << 20
_MOST_CELLS = 20_000_000  # regions times months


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
) -> Series:
    given = settle_dates([], date_format, location, "")

    def rows_of(entry: Entry) -> tuple[str, list[list[str]]]:
        text = b""
        for block in blocks(entry, head_of(entry, encoding, notices)[1], notices):
            text += block
            if len(text) > MAX_BYTES:
                raise LmsparkError(
                    f"{location} is over {MAX_BYTES >> 20} MiB, too large for one series. Check the path."
                )
        if regional:
            return regional.rows(location, lines_of(text), given, notices)
        return _rows(location, lines_of(text), given, notices)

    def fits(entry: Entry) -> bool:
        try:
            return bool(rows_of(entry))
        except LmsparkError:
            return False

    said: list[str] = []
    entry, *more = unpack(one_file(location), said)
    if more:
        raise LmsparkError(f"{location} holds several files. Unpack it, and name one.")
    converter = Converter(sheet, encoding, decimal, "macro.sheet", said)
    delimiter, rows = rows_of(converter.readable(entry, fits))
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


def _rows(location: str, lines: list[str], given: DateStyle, notices: set[str]) -> tuple[str, list[list[str]]]:
    """The delimiter, and the [date, value] of each row below any title and header."""

    def is_date(cell: str) -> bool:
        return looks_like_date(cell) or given.month(cell) is not None

    def has_number(cell: str) -> bool:
        return bool(re.match(r"[-+−$€£.,]*\d", cell))

    for date_at, delimiter in product((0, 1), DELIMITERS):
        rows = [cells for line in lines if any(cells := split(line, delimiter))]
        dated = [at for at, cells in enumerate(rows) if len(cells) >= 2 and is_date(cells[date_at])]
        if not dated or 2 * len(dated) < len(rows) - dated[0]:
            continue
        while is_total(rows[-1]) and len(rows) > dated[-1] + 1:
            notices.add(f"Skipped the total row of {location}: {quoted(rows.pop(), delimiter)}.")
        first = dated[0]
        while first and sum(map(has_number, rows[first - 1])) >= 2:
            first -= 1  # a first row with a mistyped date is no header
        # Remarks, the series' name and a row number without a heading may stand beside the value.
        unnamed = {at for at, cell in enumerate(rows[first - 1]) if not cell} if first else set()
        numeric = {at for cells in rows[first:] for at, cell in enumerate(cells) if has_number(cell)} - {date_at}
        value_at, *more = sorted(numeric - unnamed or numeric or {1 - date_at})
        if odd := next((cells for cells in rows[first:] if more or len(cells) <= max(date_at, value_at)), None):
            raise LmsparkError(
                f"{location} has the row {quoted(odd, delimiter)}. A macro file has a date and one value in each "
                "row: save each series in a file of its own, and check that it is whole. If it is by region, "
                "set macro.by."
            )
        return delimiter, [[cells[date_at], cells[value_at]] for cells in rows[first:]]
    raise LmsparkError(f"{location} has no row of a date and a value. Export it as FRED does, or set its date_format.")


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
