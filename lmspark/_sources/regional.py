"""A file of a series by region: long, with a region, a date and a value in each row, or with a column a region."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from lmspark._errors import LmsparkError, suggest
from lmspark._sources.files.cells import DELIMITERS, is_total, quoted, split
from lmspark._spelling.dates import DateStyle, looks_like_date
from lmspark._spelling.values import NULL_WORDS, SHEET_ERRORS, column_name

_BLANK = (*NULL_WORDS, "-", "..")
_YEAR, _QUARTER, _MONTH = r"(18|19|2[0-2])\d\d([.,]0*)?", r"[Qq0]?[1-4]([.,]0*)?", r"[Mm]?(0?[1-9]|1[0-2])([.,]0*)?"
_NUMBER = r"[-+−$€£]?[\d.,' \xa0\u202f]*\d[\d.,]*([eE][-+]?\d+)? ?[%$€£]?"
_REGION = r"^(region|state|st|area|geo|geography|msa|cbsa|metro|zip3?|fips|place|code)(_(id|code|name))?$"


def _mostly(column: Sequence[str], test: str | Callable[[str], object]) -> bool:
    cells = Counter(cell for cell in column if cell.lower() not in _BLANK + SHEET_ERRORS)
    fits = re.compile(test).fullmatch if isinstance(test, str) else test
    return sum(count for cell, count in cells.items() if fits(cell)) > 0.7 * cells.total()


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, cell)) or cell.lower() in SHEET_ERRORS


@dataclass(frozen=True)
class Regional:
    by: str
    columns: Mapping[str, str] = field(default_factory=dict)  # region and value, by heading or by number from 1

    def rows(self, location: str, lines: list[str], given: DateStyle, notices: set[str]) -> tuple[str, list[list[str]]]:
        """The delimiter, and a [date, value, region] for each value."""

        @cache
        def is_date(cell: str) -> bool:
            if given.counts_days and not re.fullmatch(r"\d{4,5}", cell):
                return False
            return given.month(cell) is not None or (
                looks_like_date(cell) and not re.fullmatch(r"\d{5}([.,]\d*)?|\d+[.,]\d+", cell)
            )

        delimiter, header, rows = _table(location, lines, is_date, notices)
        columns = [*zip(*rows, strict=True)]
        names = [*map(column_name, header)] or [""] * len(columns)
        if sum(map(is_date, header)) > 1:  # a row a region, and a column a date
            region = columns[
                self._region(location, names, columns, [at for at, cell in enumerate(header) if not is_date(cell)])
            ]
            found = [
                (date, *pair)
                for date, values in zip(header, columns, strict=True)
                if is_date(date)
                for pair in zip(values, region, strict=True)
            ]
        else:
            found = self._by_date(location, header, columns, is_date)
        unplaced = [row for row in found if row[2].lower() in ("", *SHEET_ERRORS)]
        if unplaced:
            raise LmsparkError(
                f"{location} has a value without a region, in {quoted(unplaced[0], delimiter)}. Name its region."
            )
        return delimiter, [[date, "" if value in _BLANK else value, region] for date, value, region in found]

    def _by_date(
        self, location: str, header: list[str], columns: list[tuple[str, ...]], is_date: Callable[[str], bool]
    ) -> list[tuple[str, str, str]]:
        """It is wide if each date has one row, and no heading names the region. Remarks may stand beside the values."""
        names = [*map(column_name, header)] or [""] * len(columns)
        dates, used = _dates(location, names, columns, is_date)
        used += [0] * bool(header and not header[0] and _mostly(columns[0], r"\d+"))  # row numbers
        rest = [
            at
            for at, column in enumerate(columns)
            if at not in used and any(cell.lower() not in _BLANK for cell in column)
        ]
        numeric = [at for at in rest if any(map(_is_value, set(columns[at])))]
        named = self.columns or any(name == self.by or re.search(_REGION, name) for name in names)
        once = len(set(dates)) == len({*zip(dates, *(columns[at] for at in rest), strict=True)})
        if header and once and not named and (numeric == rest or len(numeric) > 1):
            return [(date, value, header[at]) for at in numeric for date, value in zip(dates, columns[at], strict=True)]
        region = self._region(location, names, columns, rest)
        value = self._one(location, "value", names, [at for at in numeric if at != region])
        return [*zip(dates, columns[value], columns[region], strict=True)]

    def _region(self, location: str, names: list[str], columns: list[tuple[str, ...]], among: list[int]) -> int:
        """By its heading, or else the one column of text, or else that of whole numbers with the fewest values."""
        texts = [at for at in among if any(columns[at]) and not _mostly(columns[at], _NUMBER)]
        whole = sorted(
            (at for at in among if _mostly(columns[at], r"\d+([.,]0*)?")), key=lambda at: len(set(columns[at]))
        )
        tied = len(whole) > 1 and len(set(columns[whole[0]])) == len(set(columns[whole[1]]))
        named = [
            [at for at in among if re.search(pattern, names[at])] for pattern in (f"^{re.escape(self.by)}$", _REGION)
        ]
        codes = [
            at for at in whole if texts and len(among) > 2 and len(set(columns[at])) == len(set(columns[texts[0]]))
        ]
        return self._one(location, "region", names, named[0] or named[1] or texts + codes or whole[: 1 + tied])

    def _one(self, location: str, role: str, names: list[str], candidates: list[int]) -> int:
        if given := column_name(self.columns.get(role, "")):
            if given in names or (given.isdecimal() and int(given) - 1 in range(len(names))):
                return names.index(given) if given in names else int(given) - 1
            raise LmsparkError(
                f"{location} has no column {given}, which macro.columns names. {suggest(given, filter(None, names))}"
            )
        if len(candidates) == 1:
            return candidates[0]
        shown = [names[at] or str(at + 1) for at in candidates]
        cause = f"its {role} could be column {' or '.join(shown)}" if shown else f"no column looks like the {role}"
        raise LmsparkError(
            f"In {location}, {cause}. Name it under [[macro]], by heading or number: columns = "
            f'{{ {role} = "{[*shown, 1][0]}" }}.'
        )


def _table(
    location: str, lines: list[str], is_date: Callable[[str], bool], notices: set[str]
) -> tuple[str, list[str], list[list[str]]]:
    """The delimiter, the header if there is one, and the rows below it, all of one width."""

    def dated(row: list[str]) -> bool:
        return any(is_date(cell) or re.fullmatch(_YEAR, cell) for cell in row) and sum(map(bool, row)) > 1

    lines = [line for line in lines if line.strip()]
    some = lines[:: len(lines) // 200 + 1]
    delimiter = max(
        DELIMITERS,
        key=lambda mark: sum(len(row := split(line, mark)) > 1 and (dated(row) or len(row) > 3) for line in some),
    )
    rows = [row for line in lines if any(row := split(line, delimiter))]
    first = next((at for at, row in enumerate(rows) if dated(row)), None)
    if first is None:
        raise LmsparkError(f"{location} has no row with a date. Check the path, or set its date_format.")
    first += sum(map(is_date, rows[first])) > 1 and first + 1 < len(rows) and not any(map(is_date, rows[first + 1]))
    while len(rows) > first + 1 and is_total(rows[-1]) and not dated(rows[-1]):
        notices.add(f"Skipped the total row of {location}: {quoted(rows.pop(), delimiter)}.")
    above = [
        row for row in rows[max(first - 2, 0) : first] if sum(map(bool, row)) >= max(2, sum(map(bool, rows[first])) - 1)
    ]
    header = max(above, key=lambda row: len({*row} - {*_BLANK}), default=[])  # a row of units may follow it
    width = Counter(map(len, rows[first:])).most_common(1)[0][0]
    data = [row for row in rows[first:] if row != header]
    for row in (row for row in data if len(row) < width or any(row[width:])):
        raise LmsparkError(
            f"{location} has the row {quoted(row, delimiter)}, with {len(row)} cells and not {width}. Correct "
            "it, or download the file again."
        )
    whole = header and max(at for at, cell in enumerate(header) if cell) < width <= len(header)
    return delimiter, header[:width] if whole else [], [row[:width] for row in data]


def _dates(
    location: str, names: list[str], columns: list[tuple[str, ...]], is_date: Callable[[str], bool]
) -> tuple[list[str], list[int]]:
    """From a column of dates, or from years and perhaps their quarters or months. Also which columns those are."""
    if found := [at for at, column in enumerate(columns) if _mostly(column, is_date)]:
        return [*columns[found[0]]], found[:1]
    years = [at for at, column in enumerate(columns) if _mostly(column, _YEAR)]
    year = next((at for at in years if names[at] in ("year", "yr")), years[0] if years else None)
    if year is None:
        raise LmsparkError(f"{location} has no column of dates or years. Check the path, or set its date_format.")
    headed = [at for at, name in enumerate(names) if re.fullmatch("q|qtr|quarter|period|m|mo|month", name)]
    beside = [at for at in (year + 1, year - 1) if at in range(len(columns)) and not any(names)]
    part = next((at for at in headed + beside if _mostly(columns[at], f"{_QUARTER}|{_MONTH}")), None)
    if part is None:
        return [f"{cell[:4]}-01" for cell in columns[year]], [year]
    quarters = all(re.fullmatch(_QUARTER, cell) for cell in set(columns[part])) and not names[part].startswith("m")
    mark = "q" if quarters or names[part].startswith("q") else "m"
    parts = {cell: re.sub(r"^[QqMm]|[.,]0*$", "", cell) for cell in {*columns[part], *columns[year]}}
    return [f"{parts[y]}{mark}{parts[p]}" for y, p in zip(columns[year], columns[part], strict=True)], [year, part]
