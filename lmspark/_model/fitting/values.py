"""The first pass of a fit: how many rows have each value, from which knots, levels and scalings are learnt.

The values are factors' inner values: for `bs(log(balance))`, those of `log(balance)`. A tile lays some stacks side by
side, as a grid of cells of the shape (months, stacks). A value's `Level` is what it varies with. In rising order,
that is the loan, the stack, the month after the landmark, the row's month, or the cell, which is both stack and
month.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lmspark._formula.bases import ValueCounts
from lmspark._formula.basis import words_of
from lmspark._model.design import DesignMatrix
from lmspark._model.sums import Sums
from lmspark._model.variables import Level

_MOST_VALUES = 1 << 16
_DROPPED_BITS = 40  # past that many values, each keeps 12 of its 52 bits
_MOST_PENDING = 16  # tiles whose cells wait to be counted


@dataclass(frozen=True)
class ValueTally:
    """One factor's rows by value. The result does not depend on how the rows were shared out."""

    numbers: ValueCounts = field(default_factory=lambda: ValueCounts(np.zeros(0), np.zeros(0)))
    words: Counter[str] = field(default_factory=Counter)  # in place of `numbers`, for text
    low: float = np.inf  # the extremes are never rounded
    high: float = -np.inf
    rounded: bool = False

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray) -> "ValueTally":
        coded = pa.array(values.ravel() + 0.0).dictionary_encode()  # adding zero makes −0 and 0 one value
        rows = np.bincount(coded.indices.to_numpy(), rows.ravel(), len(coded.dictionary))
        values = coded.dictionary.to_numpy()[rows > 0]
        return cls(
            ValueCounts(values, rows[rows > 0]), low=values.min(initial=np.inf), high=values.max(initial=-np.inf)
        )

    def __add__(self, other: "ValueTally") -> "ValueTally":
        values, rows = map(np.concatenate, zip(self.numbers, other.numbers, strict=True))
        rounded = self.rounded or other.rounded or len(np.unique(values)) > _MOST_VALUES
        if rounded:
            half = 1 << (_DROPPED_BITS - 1)
            values = ((values.view(np.int64) + half) >> _DROPPED_BITS << _DROPPED_BITS).view(float)
        values, codes = np.unique(values, return_inverse=True)
        return ValueTally(
            ValueCounts(values, np.bincount(codes, rows, len(values))),
            self.words + other.words,
            min(self.low, other.low),
            max(self.high, other.high),
            rounded,
        )

    def sorted_counts(self) -> ValueCounts:
        """The distinct values in rising order, with their rows."""
        if self.words:
            words = sorted(self.words)
            return ValueCounts(np.array(words), np.array([self.words[word] for word in words]))
        values, rows = (self + ValueTally()).numbers
        if len(values):
            values[[0, -1]] = self.low, self.high
        return ValueCounts(values, rows)


@dataclass(frozen=True)
class FactorTallies(Sums):
    by_factor: Mapping[str, ValueTally]

    def __add__(self, other: "FactorTallies") -> "FactorTallies":
        return FactorTallies({text: tally + other.by_factor[text] for text, tally in self.by_factor.items()})


def tally_values(wanted: list[str], design: DesignMatrix) -> FactorTallies:
    """Count these factors' inner values on the rows without a null."""
    factors = design.factors
    rows_by_stack = np.zeros(len(design.kept))
    tallies = {text: ValueTally() for text in wanted}
    pending: dict[str, list[ValueCounts]] = {text: [] for text in wanted}

    def count_pending(text: str) -> None:
        values = np.concatenate([np.zeros(0), *(values for values, _ in pending[text])])
        rows = np.concatenate([np.zeros(0), *(rows for _, rows in pending[text])])
        tallies[text] += ValueTally.of(values, rows)
        pending[text].clear()

    for tile in design.tiles():
        rows_by_stack[tile.positions] = tile.rows_by_stack
        for text in pending.keys() & tile.inner.keys():
            values = tile.inner[text][: tile.months]
            if factors.levels[text] != Level.CELL:  # one value a month
                pending[text].append(ValueCounts(values.ravel(), tile.rows_by_month))
                continue
            values = values.ravel() if tile.is_row is None else values[tile.is_row]
            pending[text].append(ValueCounts(values, np.ones(len(values))))
            if len(pending[text]) > _MOST_PENDING:
                count_pending(text)
    for text in wanted:
        if factors.levels[text] <= Level.STACK:
            pending[text].append(ValueCounts(*design.rows_by_value(text, rows_by_stack)))
        count_pending(text)
        words = words_of(factors.basis.formula.factors[text], factors.rows.words)
        if words is not None:
            counts = zip(*tallies[text].numbers, strict=True)
            tallies[text] = ValueTally(words=Counter({words[int(code)]: int(rows) for code, rows in counts}))
    return FactorTallies(tallies)
