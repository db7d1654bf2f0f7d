"""What one column of a sample looks like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from lmspark._expressions.nodes import ExpressionError
from lmspark._expressions.parse import parse
from lmspark._spelling.dates import DateStyle, looks_like_date
from lmspark._spelling.moments import Moments
from lmspark._spelling.values import NumberSurvey, floats, numbers, status_word, words_of_heading

_WITH_UNIT = r"(?i)^(\d+(?:\.\d+)?) ?(?:day|week|month|quarter|year)s?\b"  # 45 days; the group is the count
_COUNT = r"\d{5}([.,]\d+)?|\d{1,4}[.,]\d{1,3}"  # 43831 or 2020.5: likelier a number than the date that it could be
_ID_OR_AMOUNT = "id$|amo?u?nt|bal|upb|income"  # in the name of a column whose 202003 is no date
_AGE = r"^age|_age$"  # in the name of a column of ages
_CELLS_JUDGED = 200


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a sample, which is the first rows of a file. Its arrays have the shape (rows,)."""

    name: str  # as the file spells it
    cleaned_name: str  # as expressions and the tables spell it
    cells: pa.Array
    delimiter: str

    @cached_property
    def word(self) -> str:
        """The name in lower case, with `_` between its words."""
        return words_of_heading(self.name)

    def called(self, pattern: str) -> bool:
        """Whether a regular expression matches anywhere in the words of the name."""
        return bool(re.search(pattern, self.word))

    def only(self, rows: np.ndarray) -> "Column":
        """The column with just the rows that are marked True."""
        return replace(self, cells=self.cells.filter(pa.array(rows)))

    @property
    def in_expression(self) -> str:
        """The name, in quotes if it would otherwise read as a number or a word of SQL."""
        try:
            is_plain = parse(self.cleaned_name).op == "name"
        except ExpressionError:
            is_plain = False
        return self.cleaned_name if is_plain else f'"{self.cleaned_name}"'

    def equals(self, cell: str) -> str:
        """The condition that the column holds this cell."""
        if self.is_number:
            return f"{self.in_expression} = {self.values[self.cells.index(cell).as_py()]:.15g}"
        text = cell.replace("'", "''")
        return f"{self.in_expression} = '{text}'"

    @property
    def given(self) -> np.ndarray:
        """Whether each cell is filled."""
        return self.codes >= 0

    @property
    def levels(self) -> list[str]:
        """The different cells, in the order in which they first come."""
        return self.cells.drop_null().unique().to_pylist()

    @cached_property
    def codes(self) -> np.ndarray:
        """A code for each cell, from 0. Equal cells have one code, and nulls -1."""
        return self.cells.dictionary_encode().indices.fill_null(-1).to_numpy()

    @property
    def distinct(self) -> int:
        """How many different cells the column has."""
        return int(self.codes.max()) + 1

    @cached_property
    def _survey(self) -> NumberSurvey:
        survey = NumberSurvey()
        survey.see(self.cells)
        return survey

    @property
    def _decimal(self) -> str:
        marks = self._survey.marks
        return "," if marks == {","} or ("," in marks and self.delimiter == ";") else "."

    @cached_property
    def kind(self) -> str:
        """What the cells are: "duration", "date", "whole number", "number", "text" or "empty"."""
        examples = self.cells.drop_null().unique()[:_CELLS_JUDGED].to_pylist()
        if examples and all(re.match(_WITH_UNIT, cell) for cell in examples):
            return "duration"
        counts = [cell for cell in examples if re.fullmatch(_COUNT, cell)]
        dates = [cell for cell in examples if looks_like_date(cell)]
        is_id_or_amount = self._survey.marks and self.called(_ID_OR_AMOUNT)
        if len(dates) - len(counts) > 0.9 * len(examples) and not is_id_or_amount:
            return "date"
        kinds = {pa.null(): "empty", pa.int64(): "whole number", pa.float64(): "number", pa.string(): "text"}
        return kinds[self._survey.kind(self._decimal)]

    @property
    def is_number(self) -> bool:
        return self.kind.endswith("number")

    @property
    def is_date(self) -> bool:
        return self.kind == "date"

    @property
    def is_count(self) -> bool:
        """Whether it could count time from a start: it is no age, no year and never negative."""
        if self.kind == "duration":
            return True
        if not self.is_number or self.called(_AGE):
            return False
        known = self.values[self.given]
        return bool(known.min() >= 0 and not ((known >= 1800) & (known < 2300)).all())

    @property
    def is_flag(self) -> bool:
        words = {status_word(cell) for cell in self.levels} if self.distinct == 2 else set()
        return words in ({"0", "1"}, {"no", "yes"}, {"n", "y"}, {"false", "true"})

    @cached_property
    def values(self) -> np.ndarray:
        """Numbers, or dates as days. Of dates that could be read two ways, only the order is roughly right."""
        if self.kind == "duration":
            found = (re.match(_WITH_UNIT, cell or "") for cell in self.cells.to_pylist())
            return np.array([float(match[1]) if match else np.nan for match in found])
        if self.kind != "date":
            return floats(numbers(self.cells, self._decimal).values)
        month_first = self._days(day_first=False)
        unread_count = np.isnan(month_first).sum()
        if unread_count == self.cells.null_count:
            return month_first
        day_first = self._days(day_first=True)
        return day_first if np.isnan(day_first).sum() < unread_count else month_first

    def _days(self, day_first: bool) -> np.ndarray:
        style = DateStyle(day_first=day_first, agency=True)
        return Moments.of(self.cells, style, stored=False).days(style, zone=None)


def group_numbers(*columns: Column) -> np.ndarray:
    """A number for each row, from 0, which rows share if they agree in all of these columns."""
    groups = np.zeros(len(columns[0].cells), np.int64)
    for column in columns:
        groups = np.unique(groups * (column.distinct + 1) + column.codes + 1, return_inverse=True)[1]
    return groups


def group_count(*columns: Column) -> int:
    return int(group_numbers(*columns).max()) + 1


def varies_within(column: Column, *keys: Column) -> bool:
    """Whether some rows that agree in the keys have different values in the column. A blank differs from nothing."""
    groups = group_numbers(*keys)[column.given]
    return len(np.unique(groups * column.distinct + column.codes[column.given])) > len(np.unique(groups))


def listed(words: Sequence[str], conjunction: str = "or", most: int = 6) -> str:
    """Words as a sentence lists them."""
    if len(words) > most:
        return f"{', '.join(words[:most])} {conjunction} {len(words) - most} more"
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"
