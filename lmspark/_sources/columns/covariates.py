"""The cells of a file's covariates as numbers or text, in the types that were settled from all the input.

A coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

import re
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import plain, whole
from lmspark._sources.postal_codes import freddie_zip3, has_freddie_postal_codes
from lmspark._sources.raw import MOVED_SCORE, TEST, TEST_NUMBER, TEST_TEXT, stored_as
from lmspark._sources.recognising.layouts import FEW_VALUES, NOT_AVAILABLE, RATES
from lmspark._sources.source import Source
from lmspark._spelling.values import coded_by_value, each, numbers, status_word, text_or_codes, texts, trimmed

_NEGATIVE_WITH_ZERO_DECIMALS = re.compile(r"^(-\d+)[.,]0+$")  # -1.0; the group has no decimals
_NotAvailable = tuple[float | str, ...]  # an agency's codes for a value that it does not know, such as 999


@dataclass(frozen=True)
class CovariateReader:
    """Reads the covariates of one file."""

    source: Source
    types: dict[str, pa.DataType]  # by covariate

    def is_coded(self, name: str) -> bool:
        """Whether a covariate has so few values that each is read once, and travels as a dictionary code."""
        return self.types.get(name) == pa.string() or (self.source.agency and name in FEW_VALUES)

    def columns(self, table: pa.Table, notices: set[str]) -> dict[str, pa.Array]:
        """Every covariate that has a column of its own, from a table whose columns are named by position."""
        columns = {}
        for name, position in self.source.covariates.items():
            if name == "zip3" and has_freddie_postal_codes(self.source):
                columns[name] = freddie_zip3(self.source, table, notices)
            else:
                columns[stored_as(name)] = self._column(name, whole(table[str(position)]), notices)
        return columns

    def tests(self, name_cells: pa.Array, value_cells: pa.Array) -> dict[str, pa.Array]:
        """Under `input.spread`, each row's covariate, and its value as a number or as text, whichever that holds."""
        assert self.source.spread
        covariate_of_test = self.source.spread.covariates
        decimal = self.source.decimal

        def covariates_of(tests: pa.Array) -> pa.Array:
            return pa.array([covariate_of_test.get(test) for test in trimmed(tests, ("",)).to_pylist()], pa.string())

        covariates = coded_by_value(text_or_codes(name_cells), covariates_of)
        holds_text = [self.types[name] == pa.string() for name in covariates.dictionary.to_pylist()]
        if not any(holds_text):
            return {TEST: covariates, TEST_NUMBER: numbers(value_cells, decimal).values}
        is_text = pa.array(holds_text).take(covariates.indices)
        return {
            TEST: covariates,
            TEST_NUMBER: numbers(pc.if_else(is_text, None, value_cells), decimal).values,
            TEST_TEXT: texts(pc.if_else(is_text, value_cells, None)),
        }

    def _column(self, name: str, cells: pa.Array, notices: set[str]) -> pa.Array:
        is_agency = self.source.agency
        data_type = pa.int64() if name == MOVED_SCORE else self.types[name]
        not_available = NOT_AVAILABLE.get(name, ()) if is_agency else ()
        if is_agency and name == "zip3":
            return coded_by_value(cells, each(partial(_zip3, not_available=not_available), data_type))
        if is_agency and data_type == pa.string():
            return coded_by_value(cells, each(partial(_agency_code, not_available=not_available), data_type))
        if data_type == pa.string():
            return texts(cells)
        read = partial(self._numbers, name, data_type, not_available, notices)
        return coded_by_value(cells, read) if self.is_coded(name) else read(plain(cells))

    def _numbers(
        self, name: str, data_type: pa.DataType, not_available: _NotAvailable, notices: set[str], cells: pa.Array
    ) -> pa.Array:
        if pa.types.is_integer(cells.type):
            return cells.cast(data_type, safe=False)
        decimal = self.source.decimal
        if self.source.agency and name in RATES:  # a rate has no thousands, so either mark is the decimal one
            cells = pc.replace_substring(cells, ",", ".")
            decimal = "."
        values, not_numbers = numbers(cells, decimal)
        if not_numbers:
            notices.add(f"Some {name} cells in {self.source.entry.name} are not numbers, and are null.")
        if not_available:
            values = pc.if_else(pc.is_in(values, pa.array(not_available, pa.float64())), None, values)
        return values.cast(data_type, safe=False)


def _agency_code(text: str, not_available: _NotAvailable) -> str | None:
    """An agency's code in upper case, with 01, 1 and 1.0 alike."""
    code = _NEGATIVE_WITH_ZERO_DECIMALS.sub(r"\1", status_word(text).upper())
    return code if code and code not in not_available else None


def _zip3(text: str, not_available: _NotAvailable) -> str | None:
    """The first three digits of a postal code, with any leading zeros that a tool dropped."""
    code = _agency_code(text, not_available)
    return None if code is None else code.zfill(3)[:3]
