"""The macro series after a landmark, and the covariates that follow from them.

A stack is one loan at one landmark, with the months that are predicted after it. A value's `Level` is what it varies
with. In rising order, that is the loan, the stack, the month after the landmark, the row's month, or the cell, which
is both stack and month.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._expressions.evaluate import Evaluation, HistoryRows
from lmspark._expressions.program import Program
from lmspark._expressions.series import Lookup
from lmspark._method.covariates import Covariate
from lmspark._model.loans import ModelLoans, fixed_covariate
from lmspark._model.rows import VariableValues
from lmspark._model.variables import Level, Variable
from lmspark._time.axis import Axis


class Replacement(NamedTuple):
    """A scenario's path for one series."""

    values: Lookup  # with the real series' regions and lag
    lag: int


class Scenario(NamedTuple):
    """What the series do after a landmark. One that is not replaced stays at its value there."""

    name: str
    replaced: Mapping[str, Replacement]  # by series
    hindsight: bool = False  # whether every series takes the path that it really took


@dataclass(frozen=True, eq=False)
class _SeenFromLandmark(Lookup):
    """A series as it is seen from each row's landmark."""

    landmark_month: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (rows,)
    replacement: Replacement | None = None

    def at(self, regions: np.ndarray, months: np.ndarray) -> np.ndarray:
        if not self.replacement:
            return super().at(regions, np.minimum(months, self.landmark_month))
        is_later = months - self.replacement.lag > self.landmark_month
        return np.where(is_later, self.replacement.values.at(regions, months), super().at(regions, months))


@dataclass(frozen=True)
class Futures:
    """How one model's variables go on after a landmark."""

    variables: Mapping[str, Variable]
    program: Program  # derives the variables that are taken in the row's month
    series: Mapping[str, Lookup]
    looks_back: bool  # whether the program needs the months before the landmark too
    axis: Axis

    def covariates(self, fixed: Sequence[str]) -> list[Covariate]:
        """The stored covariates that `values` needs. `fixed` names the columns of the table loans."""
        known_at_landmark = [
            variable.covariate
            for variable in self.variables.values()
            if variable.covariate and variable.level <= Level.STACK
        ]
        return known_at_landmark + [fixed_covariate(name) for name in self.program.inputs & set(fixed)]

    def values(
        self, loans: ModelLoans, loan: np.ndarray, landmark: np.ndarray, months: int, scenario: Scenario
    ) -> VariableValues:
        """The variables over so many months. Each stack becomes a loan of its own, since each has its own future."""
        first = loans.entry[loan] if self.looks_back else landmark
        last = landmark + months
        lengths = last - first + 1
        origination = loans.origination[loan]
        evaluation = None
        if self.program.definitions:
            start_days = None if loans.start_days is None else loans.start_days[loan]
            fixed: dict[str, Any] = {
                name: loans.fixed[name].take(loan) for name in self.program.inputs & set(loans.fixed)
            }
            landmark_month = self.axis.macro_months(landmark, start_days).repeat(lengths)
            histories = HistoryRows(self.axis, origination, first, last, start_days, fixed, {})
            evaluation = Evaluation(self.program, histories, self._series_under(scenario, landmark_month))
        variables = dict(self.variables)
        columns: dict[str, pa.Array] = {}
        for name, variable in self.variables.items():
            if variable.covariate and variable.level <= Level.STACK:
                columns[name] = loans.at_landmark(variable.covariate, loan, landmark)
                variables[name] = variable._replace(level=Level.LOAN)
            elif variable.covariate and evaluation:
                columns[name] = evaluation.column(variable.covariate.source)
        return VariableValues(variables, origination, np.cumsum(lengths) - lengths - first).holding(columns)

    def _series_under(self, scenario: Scenario, landmark_month: np.ndarray) -> dict[str, Lookup]:
        if scenario.hindsight:
            return dict(self.series)
        return {
            name: _SeenFromLandmark(real.regions, real.first, real.values, landmark_month, scenario.replaced.get(name))
            for name, real in self.series.items()
        }
