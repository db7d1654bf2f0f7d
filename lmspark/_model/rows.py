"""Some loans' stacks, and a formula's variables on them as floats. The stacked rows themselves are never built.

A stack is one loan's rows from one landmark on. Months and landmarks are step numbers. A value's `Level` is what it
varies with. In rising order, that is the loan, the stack, the month after the landmark, the row's month, or the cell,
which is both stack and month.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._model.variables import MONTH_AFTER, Level, Variable


class ModelStacks(NamedTuple):
    """Stacks without their first row, the landmark's own, which the cohort has survived. Each array is (stacks,)."""

    loan: np.ndarray  # the loan's position
    landmark: np.ndarray
    length: np.ndarray  # the rows after the landmark
    event: np.ndarray  # the status code of the last row
    weight: np.ndarray

    def take(self, positions: np.ndarray | slice) -> "ModelStacks":
        return ModelStacks(*(column[positions] for column in self))


@dataclass(frozen=True)
class VariableValues:
    """The values of a formula's variables for some loans. Null is NaN, and a text is its position in `words`."""

    variables: Mapping[str, Variable]
    origination: np.ndarray  # (loans,)
    row_zero: np.ndarray  # (loans,): plus a month, it gives the position of a monthly value
    values: Mapping[str, np.ndarray] = field(default_factory=dict)  # one for each loan, or for each of its months
    words: Mapping[str, list[str]] = field(default_factory=dict)  # of the variables that are text

    def holding(self, columns: Mapping[str, pa.Array]) -> "VariableValues":
        """A copy that also has these variables' values."""
        values = dict(self.values)
        words = dict(self.words)
        for name, column in columns.items():
            if self.variables[name].text:
                coded = column.dictionary_encode()
                words[name] = coded.dictionary.to_pylist()
                column = coded.indices
            values[name] = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return replace(self, values=values, words=words)

    def level_of(self, name: str) -> Level:
        """What a variable depends on among these loans. They share an age only if they share their origination."""
        variable = self.variables[name]
        ages_differ = variable.clock == "age" and len(self.origination) and np.ptp(self.origination)
        return Level.CELL if variable.level == Level.STEP and ages_differ else variable.level

    def on_stacks(self, name: str, level: Level, loan: np.ndarray, landmark: np.ndarray, months: int = 0) -> np.ndarray:
        """A variable's values: (stacks,) up to the level STACK, (months, stacks) for CELL, and else (months, 1)."""
        variable = self.variables[name]
        if variable.clock == MONTH_AFTER:
            return np.arange(2.0, months + 2)[:, None]
        if level in (Level.COUNTER, Level.STEP):
            loan, landmark = loan[-1:], landmark[-1:]  # the stacks share a landmark, and the last is the longest
        month = landmark
        if level > Level.STACK:
            month = landmark + np.arange(1, months + 1)[:, None]
        if variable.clock == "age":
            return np.asarray(month - self.origination[loan], float)
        if variable.clock:
            return month.astype(float)
        if level == Level.LOAN:
            return self.values[name][loan]
        return self.values[name].take(self.row_zero[loan] + month, mode="clip")  # past a stack's end, anything
