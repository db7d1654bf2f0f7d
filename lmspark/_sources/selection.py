"""`input.where` and `input.compute`, applied to a file's cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import whole
from lmspark._expressions.by_row import RowProgram
from lmspark._expressions.nodes import DATE, NUMBER, TEXT
from lmspark._spelling.dates import DateStyle
from lmspark._spelling.moments import Moments
from lmspark._spelling.values import TEXT_NULLS, floats, numbers, trimmed


@dataclass(frozen=True)
class Selection:
    """Which of one file's rows are kept, and which columns are added to it.

    A header gives the positions. The other fields are settled from all the rows, before any is selected.
    """

    used: Mapping[str, int]  # the file's columns that the expressions name, with their positions
    computed: Mapping[str, int]  # the new columns, at positions past the file's own
    program: RowProgram = field(default_factory=lambda: RowProgram(None, {}))
    kinds: Mapping[str, str] = field(default_factory=dict)  # of the used columns
    decimal: str = "."
    dates: DateStyle = field(default_factory=DateStyle)
    dates_have_days: bool = True
    time_zone: str | None = None
    is_converted: bool = False  # from another program's file, so that its timestamps count as stored ones

    def keeps(self, table: pa.Table) -> np.ndarray:
        """For each row, whether `where` holds."""
        where = self.program.where
        return self.program.keeps(self._values(table, where.names if where else []), len(table))

    def with_computed(self, table: pa.Table) -> pa.Table:
        if not self.computed:
            return table
        names = [name for node in self.program.compute.values() for name in node.names if name in self.used]
        for name, column in self.program.computed(self._values(table, names), len(table)).items():
            if self.program.compute[name].kind == DATE:
                column = self._as_date_cells(column)
            table = table.append_column(str(self.computed[name]), column)
        return table

    def _values(self, table: pa.Table, names: list[str]) -> dict[str, pa.Array]:
        return {name: self._read(whole(table[str(self.used[name])]), self.kinds[name]) for name in set(names)}

    def _read(self, cells: pa.Array, kind: str) -> pa.Array:
        if kind == TEXT:
            return trimmed(cells, self._null_words())
        if kind == NUMBER:
            return numbers(cells, self.decimal).values
        if kind == DATE:
            is_stored = self.is_converted or pa.types.is_timestamp(cells.type)
            days = Moments.of(cells, self.dates, is_stored).days(self.dates, self.time_zone)
            return pa.array(np.floor(days), from_pandas=True)
        return pa.nulls(len(cells), pa.float64())

    def _null_words(self) -> tuple[str, ...]:
        """The words that mean null, but for those that an expression quotes: `test = 'NA'` is about sodium."""
        trees = [tree for tree in (self.program.where, *self.program.compute.values()) if tree]
        quoted = {str(node.value).lower() for tree in trees for node in tree.walk() if node.op == "literal"}
        return tuple(word for word in TEXT_NULLS if word not in quoted) or ("",)

    def _as_date_cells(self, days: pa.Array) -> pa.Array:
        """Days from 1970 as text, which has a day only if the file's own dates do."""
        dates = np.nan_to_num(floats(days)).astype("datetime64[D]")
        text = np.datetime_as_string(dates, "D" if self.dates_have_days else "M")
        return pc.if_else(days.is_valid(), pa.array(text, pa.string()), None)
