"""A file of a series by region, as a date, a value and a region for each observation.

The file may be long, with those three in each row, or have a column for each region, or a column for each date.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from lmspark._errors import LmsparkError, suggest
from lmspark._sources.files.cells import quoted
from lmspark._sources.regional_table import BLANK, IsDate, RegionalTable, find_regional_table, mostly, row_dates
from lmspark._spelling.dates import DateStyle, looks_like_date
from lmspark._spelling.values import SHEET_ERRORS, column_name

# A number with any sign, currency, thousands marks, decimals, exponent or percent sign.
_NUMBER = re.compile(r"[-+−$€£]?[\d.,' \xa0\u202f]*\d[\d.,]*([eE][-+]?\d+)? ?[%$€£]?")
_WHOLE_NUMBER = re.compile(r"\d+([.,]0*)?")  # 6 or 6.0, as a region's code may be
_ROW_NUMBER = re.compile(r"\d+")  # as R and pandas write one under an empty heading
_COUNT_OF_DAYS = re.compile(r"\d{4,5}")  # a date as Excel, SAS or Stata stores it
_CODE_OR_DECIMAL = re.compile(r"\d{5}([.,]\d*)?|\d+[.,]\d+")  # 10180 or 1.2020: likelier a code or a value than a date
# The usual names of a column of regions, such as state or msa_code.
_REGION_NAME = re.compile(
    r"(region|state|st|area|geo|geography|msa|cbsa|metro|zip3?|fips|place|code)(_(id|code|name))?"
)


class _Observation(NamedTuple):
    date: str
    value: str
    region: str


@dataclass(frozen=True)
class Regional:
    """The keys of a [[macro]] series that is by region."""

    by: str  # the covariate that holds a loan's region
    columns: Mapping[str, str] = field(default_factory=dict)  # region and value, by heading or by number from 1

    def rows(self, location: str, lines: list[str], given: DateStyle, notices: set[str]) -> tuple[str, list[list[str]]]:
        """The file's delimiter, and a [date, value, region] for each value."""
        is_date = cache(partial(_is_date, given))
        table = find_regional_table(location, lines, is_date, notices)
        if sum(map(is_date, table.header)) > 1:
            observations = self._with_dates_in_header(table, is_date)
        else:
            observations = self._with_dates_in_rows(table, is_date)
        unplaced = [found for found in observations if not found.region or found.region.lower() in SHEET_ERRORS]
        if unplaced:
            raise LmsparkError(
                f"{location} has a value without a region, in {quoted(unplaced[0], table.delimiter)}. Name its region."
            )
        return table.delimiter, [
            [date, "" if value in BLANK else value, region] for date, value, region in observations
        ]

    def _with_dates_in_header(self, table: RegionalTable, is_date: IsDate) -> list[_Observation]:
        """The observations of a table with a row for each region and a column for each date."""
        undated = [position for position, heading in enumerate(table.header) if not is_date(heading)]
        regions = table.columns[self._region_position(table, undated)]
        return [
            _Observation(heading, value, region)
            for heading, values in zip(table.header, table.columns, strict=True)
            if is_date(heading)
            for value, region in zip(values, regions, strict=True)
        ]

    def _with_dates_in_rows(self, table: RegionalTable, is_date: IsDate) -> list[_Observation]:
        """The observations of a long table, or of one with a column for each region.

        It is the latter if each date has one row, and no heading names the region. Remarks may stand beside the values.
        """
        header = table.header
        columns = table.columns
        dates, taken = row_dates(table, is_date)
        if header and not header[0] and mostly(columns[0], _ROW_NUMBER.fullmatch):
            taken.append(0)
        remaining = [
            position
            for position, column in enumerate(columns)
            if position not in taken and any(cell.lower() not in BLANK for cell in column)
        ]
        numeric = [position for position in remaining if any(map(_is_value, set(columns[position])))]
        names_region = self.columns or any(name == self.by or _REGION_NAME.fullmatch(name) for name in table.names)
        distinct_rows = set(zip(dates, *(columns[position] for position in remaining), strict=True))
        has_one_row_a_date = len(set(dates)) == len(distinct_rows)
        if header and has_one_row_a_date and not names_region and (numeric == remaining or len(numeric) > 1):
            return [
                _Observation(date, value, header[position])
                for position in numeric
                for date, value in zip(dates, columns[position], strict=True)
            ]
        region = self._region_position(table, remaining)
        value = self._chosen_position(table, "value", [position for position in numeric if position != region])
        return [_Observation(*cells) for cells in zip(dates, columns[value], columns[region], strict=True)]

    def _region_position(self, table: RegionalTable, among: list[int]) -> int:
        """The column of regions: the one that the config names, or else that its heading or its cells point to."""
        candidates = (
            [position for position in among if table.names[position] == self.by]
            or [position for position in among if _REGION_NAME.fullmatch(table.names[position])]
            or _regions_by_cells(table, among)
        )
        return self._chosen_position(table, "region", candidates)

    def _chosen_position(self, table: RegionalTable, role: str, candidates: list[int]) -> int:
        """The column that `macro.columns` names as the region or the value, or else the only candidate."""
        names = table.names
        if given := column_name(self.columns.get(role, "")):
            if given in names:
                return names.index(given)
            if given.isdecimal() and 1 <= int(given) <= len(names):
                return int(given) - 1
            raise LmsparkError(
                f"{table.location} has no column {given}, which macro.columns names. "
                f"{suggest(given, filter(None, names))}"
            )
        if len(candidates) == 1:
            return candidates[0]
        shown = [names[position] or str(position + 1) for position in candidates]
        cause = f"its {role} could be column {' or '.join(shown)}" if shown else f"no column looks like the {role}"
        example = shown[0] if shown else "1"
        raise LmsparkError(
            f"In {table.location}, {cause}. Name it under [[macro]], by heading or number: columns = "
            f'{{ {role} = "{example}" }}.'
        )


def _regions_by_cells(table: RegionalTable, among: list[int]) -> list[int]:
    """The columns that could hold regions: those of text, or else that of whole numbers with the fewest values."""
    columns = table.columns
    of_text = [
        position for position in among if any(columns[position]) and not mostly(columns[position], _NUMBER.fullmatch)
    ]
    of_whole_numbers = [position for position in among if mostly(columns[position], _WHOLE_NUMBER.fullmatch)]
    of_whole_numbers.sort(key=table.distinct_count)
    if of_text and len(among) > 2:  # a column with as many numbers as there are names may hold their codes
        name_count = table.distinct_count(of_text[0])
        return of_text + [position for position in of_whole_numbers if table.distinct_count(position) == name_count]
    if of_text:
        return of_text
    fewest_two = of_whole_numbers[:2]
    are_tied = len({table.distinct_count(position) for position in fewest_two}) == 1
    return fewest_two if are_tied else fewest_two[:1]


def _is_date(given: DateStyle, cell: str) -> bool:
    if given.counts_days and not _COUNT_OF_DAYS.fullmatch(cell):
        return False
    return given.month(cell) is not None or (looks_like_date(cell) and not _CODE_OR_DECIMAL.fullmatch(cell))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or cell.lower() in SHEET_ERRORS
