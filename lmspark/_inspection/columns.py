"""What one column of a sample looks like."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from lmspark._sources.spelling.dates import DateStyle, looks_like_date
from lmspark._sources.spelling.moments import Moments
from lmspark._sources.spelling.values import NumberSurvey, column_name, floats, numbers


@dataclass(frozen=True)
class Column:
    name: str
    cells: pa.Array
    delimiter: str

    @cached_property
    def word(self) -> str:
        return column_name(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", self.name))

    def called(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.word))

    @cached_property
    def codes(self) -> np.ndarray:
        """Equal cells have one code, and nulls -1."""
        return self.cells.dictionary_encode().indices.fill_null(-1).to_numpy()

    @property
    def distinct(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def _survey(self) -> NumberSurvey:
        (survey := NumberSurvey()).see(self.cells)
        return survey

    @property
    def _decimal(self) -> str:
        marks = self._survey.marks
        return "," if marks == {","} or ("," in marks and self.delimiter == ";") else "."

    @cached_property
    def kind(self) -> str:
        some = self.cells.drop_null().unique()[:200].to_pylist()
        counts = sum(bool(re.fullmatch(r"\d{5}([.,]\d+)?|\d{1,4}[.,]\d{1,3}", cell)) for cell in some)
        dated = sum(map(looks_like_date, some)) - counts
        if some and dated > 0.9 * len(some) and not (self._survey.marks and self.called("id$|amo?u?nt|bal|upb|income")):
            return "date"
        kinds = {pa.null(): "empty", pa.int64(): "whole number", pa.float64(): "number", pa.string(): "text"}
        return kinds[self._survey.kind(self._decimal)]

    @property
    def is_number(self) -> bool:
        return self.kind.endswith("number")

    @cached_property
    def values(self) -> np.ndarray:
        """Numbers, or dates as days. Of dates that could be read two ways, only the order is roughly right."""
        if self.kind != "date":
            return floats(numbers(self.cells, self._decimal)[0])
        styles = [DateStyle(day_first=first, agency=True) for first in (False, True)]
        readings = (Moments.of(self.cells, style, False).days(style, None) for style in styles)
        first = next(readings)
        return (
            first
            if np.isnan(first).sum() == self.cells.null_count
            else min(first, *readings, key=lambda days: np.isnan(days).sum())
        )
