"""Stacks of one slice, and a formula's variables on them as floats. The stacked rows themselves are never built."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate
from lmspark._model.variables import MONTH_AFTER, Level, Variable
from lmspark._schemas.names import START_DATE
from lmspark._time.months import days_of

_AGE = Covariate("age", "age", False, False)


class ModelStacks(NamedTuple):
    """Without their first row, the landmark's own, which the cohort has survived."""

    loan: np.ndarray
    landmark: np.ndarray
    length: np.ndarray
    event: np.ndarray  # the status code of the last row
    weight: np.ndarray

    def only(self, at: np.ndarray | slice) -> "ModelStacks":
        return ModelStacks(*(column[at] for column in self))


class ModelLoans(Histories):
    """With the steps at which they were originated, and their real start dates if the age clock has any."""

    def __init__(self, source: HistoryFiles, covariates: Iterable[Covariate]) -> None:
        axis = source.axis
        dated = [Covariate(START_DATE, START_DATE, True, False)] * bool(axis.grain)
        stated = not (axis.by_age or axis.step.months)  # days and weeks share a partition
        super().__init__(source, [*covariates, *dated, *[_AGE] * stated])
        self.start_days = days_of(self.fixed[START_DATE]) if dated else None
        if stated:
            self.origination = self.entry - self.monthly["age"].take(self.row_zero + self.entry).to_numpy()
        else:
            first = source.part.month // axis.step.months if axis.origin is None else axis.origin
            self.origination = np.full(len(self.ids), first)


@dataclass(frozen=True)
class VariableValues:
    variables: Mapping[str, Variable]
    origination: np.ndarray  # by loan
    row_zero: np.ndarray  # by loan; plus a month gives the position of a monthly value
    values: Mapping[str, np.ndarray]  # by variable: one for each loan, or for each of its months
    words: Mapping[str, list[str]]  # of those that are text

    @classmethod
    def of(
        cls, loans: ModelLoans, variables: Mapping[str, Variable], among: np.ndarray | None = None
    ) -> "VariableValues":
        """With `among`, it holds only those loans, numbered anew."""
        at, months, row_zero = None, None, loans.row_zero
        if among is not None:
            lengths, entry = (loans.exit - loans.entry + 1)[among], loans.entry[among]
            at, months = among, count_from(row_zero[among] + entry, lengths)
            row_zero = np.cumsum(lengths) - lengths - entry
        columns = {}
        for name, covariate in ((name, its.covariate) for name, its in variables.items() if its.covariate):
            stored, taken = (loans.fixed, at) if covariate.fixed else (loans.monthly, months)
            if covariate.source in stored:
                columns[name] = stored[covariate.source] if taken is None else stored[covariate.source].take(taken)
        origination = loans.origination if at is None else loans.origination[at]
        return cls(variables, origination, row_zero, {}, {}).holding(columns)

    def holding(self, columns: Mapping[str, pa.Array]) -> "VariableValues":
        values, words = dict(self.values), dict(self.words)
        for name, column in columns.items():
            if self.variables[name].text:
                coded = column.dictionary_encode()
                column, words[name] = coded.indices, coded.dictionary.to_pylist()
            values[name] = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return replace(self, values=values, words=words)

    def level(self, name: str) -> Level:
        variable = self.variables[name]
        ages_differ = variable.clock == "age" and len(self.origination) and np.ptp(self.origination)
        return Level.CELL if variable.level == Level.STEP and ages_differ else variable.level

    def at(self, name: str, level: Level, loan: np.ndarray, landmark: np.ndarray, months: int = 0) -> np.ndarray:
        """A value for each stack, or past that level for each of `months` and each stack."""
        variable, month = self.variables[name], landmark
        if level in (Level.COUNTER, Level.STEP):
            loan, landmark = loan[-1:], landmark[-1:]  # they share a landmark, and the last is the longest
        if level > Level.STACK:
            month = landmark + np.arange(1, months + 1)[:, None]
        if variable.clock == MONTH_AFTER:
            return np.arange(2.0, months + 2)[:, None]
        if variable.clock:
            return month - (self.origination[loan] if variable.clock == "age" else 0) + 0.0
        if level == Level.LOAN:
            return self.values[name][loan]
        return self.values[name].take(self.row_zero[loan] + month, mode="clip")  # past a stack's end, anything
