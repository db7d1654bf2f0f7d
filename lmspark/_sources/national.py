"""A file with a row for each date, and a column for each of one or more series that hold in every region."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import product

from lmspark._errors import LmsparkError, suggest
from lmspark._sources.files.cells import DELIMITERS, filled_count, is_total, quoted, split
from lmspark._spelling.dates import DateStyle, looks_like_date
from lmspark._spelling.values import SHEET_ERRORS, column_name

_DATE_COLUMNS = 6  # how far from the left the dates are looked for
_DATE_HEADING = re.compile(r"(?i)date|time|period|year|quarter|month|week|day")
_LISTED_SERIES = 40
# A number with either decimal mark, and with thousands marks only beside one: -3.6, 1,234.5 or 1.234,5.
_NUMBER = re.compile(r"[-+−]?(\d*([.,]\d*)?|\d{1,3}(,\d{3})+\.\d*|\d{1,3}(\.\d{3})+,\d*)")
_COMPACT_DATE = re.compile(r"\d{6}|\d{8}")  # 202003 or 20200301
_WHOLE_OR_BLANK = re.compile(r"(\d+([.,]0*)?)?")  # 7, 7.0 or nothing
_START_OF_NUMBER = re.compile(r"[-+−$€£.,]*\d")  # a digit, after any sign, currency or mark
_DIGIT = re.compile(r"\d")

Row = list[str]


@dataclass(frozen=True)
class SeriesTable:
    """The rows of such a file as cells, with columns counted from 0."""

    delimiter: str
    date_column: int
    above: list[Row]  # any title, the header and any row of units
    rows: list[Row]
    totals: list[Row]  # that stood below the rows

    @property
    def header(self) -> Row:
        """The row of headings, which a row of units may follow. It is empty if nothing stands above the rows."""
        filled = max(column for column, cell in enumerate(self.rows[0]) if cell)

        def likelihood(row: Row) -> tuple[bool, bool, int]:
            if len(row) <= filled:
                return False, False, 0
            names_dates = filled_count(row) > 1 and bool(_DATE_HEADING.search(row[self.date_column]))
            return True, names_dates, len(set(row) - {""})

        return max(reversed(self.above[-2:]), key=likelihood, default=[])

    @property
    def other_date_columns(self) -> list[int]:
        """The columns of dates besides the first, such as the days on which the values were published."""
        return [
            column
            for column, cell in enumerate(self.rows[0])
            if column != self.date_column and not _NUMBER.fullmatch(cell) and DateStyle().month(cell) is not None
        ]

    @property
    def series_columns(self) -> list[int]:
        """The columns with numbers. Remarks, a scenario's name and row numbers without a heading are not among them."""
        numeric = {
            column
            for row in self.rows
            for column, cell in enumerate(row)
            if column != self.date_column and (_starts_as_number(cell) or cell.lower() in SHEET_ERRORS)
        } - set(self.other_date_columns)
        unnamed = {column for column, heading in enumerate(self.header) if not heading}
        if numeric - unnamed:
            return sorted(numeric - {column for column in unnamed if self._numbers_the_rows(column)})
        return sorted(numeric)

    def _numbers_the_rows(self, column: int) -> bool:
        return all(_WHOLE_OR_BLANK.fullmatch(row[column]) for row in self.rows if column < len(row))

    def heading(self, column: int) -> str:
        """A column's heading, or else its number from 1."""
        header = self.header
        return header[column] if column < len(header) and header[column] else str(column + 1)

    def dates_and_values(self, location: str, wanted: str | None, notices: set[str]) -> list[Row]:
        """The [date, value] of each row. `wanted` names one of several series, by heading or by number from 1."""
        for total in self.totals:
            notices.add(f"Skipped the total row of {location}: {quoted(total, self.delimiter)}.")
        if self.other_date_columns:
            notices.add(
                f"{location} has several columns of dates, and column {self.heading(self.date_column)!r} is read. "
                "If another one dates the values, put it first."
            )
        series = self.series_columns
        if len(series) > 1:
            self._check_widths(location)
        column = self._named_column(location, wanted) if wanted else None
        if column is None:
            if len(series) > 1:
                raise self._choice_error(location, wanted)
            first_beside_dates = 1 if self.date_column == 0 else 0
            column = series[0] if series else first_beside_dates
            if wanted:  # the key also serves the series' scenarios, whose files may come from elsewhere
                notices.add(
                    f"{location} has no column {wanted!r}, which macro.columns names. Its only series, column "
                    f"{self.heading(column)!r}, is read."
                )
        cut = [row for row in self.rows if len(row) <= max(self.date_column, column)]
        if cut:
            raise LmsparkError(
                f"{location} has the row {quoted(cut[0], self.delimiter)}, which lacks a date or a value. Correct it, "
                "or download the file again."
            )
        return [[row[self.date_column], row[column]] for row in self.rows]

    def _named_column(self, location: str, wanted: str) -> int | None:
        # Some banks' files have several rows of headings, such as one of names and one of codes.
        series = self.series_columns
        headers = [row for row in self.above if all(column < len(row) and row[column] for column in series)]
        for spelling in (str.strip, column_name):  # "Rate (%)" and "Rate ($)" differ only as they are typed
            for row in [self.header, *headers]:
                columns = [
                    column
                    for column, heading in enumerate(row)
                    if heading and column != self.date_column and spelling(heading) == spelling(wanted)
                ]
                if len(columns) > 1:
                    raise LmsparkError(
                        f"{location} has {len(columns)} columns named {wanted!r}. Name one by its number, as in "
                        f"columns = {{ value = {columns[0] + 1} }}."
                    )
                if columns:
                    return columns[0]
        if wanted.isdecimal() and int(wanted) - 1 in series:
            return int(wanted) - 1
        return None

    def _choice_error(self, location: str, wanted: str | None) -> LmsparkError:
        headings = [self.heading(column) for column in self.series_columns]
        if wanted:
            return LmsparkError(
                f"{location} has no series {wanted!r}, which macro.columns names. {suggest(wanted, headings)}"
            )
        listed = ", ".join(map(repr, headings[:_LISTED_SERIES]))
        if len(headings) > _LISTED_SERIES:
            listed += f" and {len(headings) - _LISTED_SERIES} more"
        return LmsparkError(
            f"{location} has several series: {listed}. Name one under [[macro]], by heading or number, as in "
            f'columns = {{ value = "{headings[0]}" }}. If the file is by region, set macro.by.'
        )

    def _check_widths(self, location: str) -> None:
        """A row with a cell too many or too few would give the value of a neighbouring series."""
        width = Counter(map(len, self.rows)).most_common(1)[0][0]
        header = self.header
        if filled_count(header) > 1 and any(self.rows[0][len(header) :]):
            width = len(header)
        misfits = [row for row in self.rows if len(row) != width]
        if misfits:
            raise LmsparkError(
                f"{location} has the row {quoted(misfits[0], self.delimiter)}, with {len(misfits[0])} cells and not "
                f"{width}. Correct it, or download the file again."
            )


def find_table(lines: list[str], given: DateStyle) -> SeriesTable | None:
    """The table under the first delimiter and column that give most rows a date, or None if there is none."""

    def is_date(cell: str, column: int, may_be_number: bool) -> bool:
        """Values such as -3.6 and 23000 look like dates too, so they count only where nothing else does."""
        if _NUMBER.fullmatch(cell):
            if column > 1:
                return False
            if not may_be_number:
                return bool(_COMPACT_DATE.fullmatch(cell)) and given.month(cell) is not None
        return looks_like_date(cell) or given.month(cell) is not None

    rows_by_delimiter: dict[str, list[Row]] = {}
    for may_be_number, column, delimiter in product((False, True), range(_DATE_COLUMNS), DELIMITERS):
        if delimiter not in rows_by_delimiter:
            rows_by_delimiter[delimiter] = [row for line in lines if any(row := split(line, delimiter))]
        rows = rows_by_delimiter[delimiter]
        dated = [
            index
            for index, row in enumerate(rows)
            if len(row) > max(column, 1) and is_date(row[column], column, may_be_number)
        ]
        if not dated or 2 * len(dated) < len(rows) - dated[0]:
            continue
        first = dated[0]
        end = len(rows)
        while end > dated[-1] + 1 and is_total(rows[end - 1]):
            end -= 1
        while first and _has_mistyped_date(rows, first - 1, column):
            first -= 1
        return SeriesTable(delimiter, column, rows[:first], rows[first:end], rows[end:])
    return None


def _has_mistyped_date(rows: list[Row], index: int, date_column: int) -> bool:
    """Whether a row above the first date is data too. Headings such as `10-year yield` do not make it so."""
    row = rows[index]
    if len(row) <= date_column or not any(map(_starts_as_number, row[:date_column] + row[date_column + 1 :])):
        return False
    date = row[date_column]
    if _starts_as_number(date) or date.lower() in SHEET_ERRORS:
        return True
    below_header = index > 0 and len(rows[index - 1]) == len(row) and filled_count(rows[index - 1]) > 1
    return below_header and bool(_DIGIT.search(date))


def _starts_as_number(cell: str) -> bool:
    return bool(_START_OF_NUMBER.match(cell))
