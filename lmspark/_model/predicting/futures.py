"""The series after a landmark, and the covariates that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._expressions.evaluate import Evaluation, HistoryRows
from lmspark._expressions.program import Program
from lmspark._expressions.series import Lookup
from lmspark._method.covariates import Covariate
from lmspark._model.rows import ModelLoans, VariableValues
from lmspark._model.variables import Level, Variable
from lmspark._time.axis import Axis


class Replacement(NamedTuple):
    values: Lookup  # with the real series' regions and lag
    lag: int


class Scenario(NamedTuple):
    name: str
    replaced: Mapping[str, Replacement]
    hindsight: bool = False


@dataclass(frozen=True, eq=False)
class _Seen(Lookup):
    """A series as it is seen from each row's landmark."""

    now: np.ndarray = field(default_factory=lambda: np.zeros(0))
    replacement: Replacement | None = None

    def at(self, regions: np.ndarray, months: np.ndarray) -> np.ndarray:
        if not self.replacement:
            return super().at(regions, np.minimum(months, self.now))
        is_later = months - self.replacement.lag > self.now
        return np.where(is_later, self.replacement.values.at(regions, months), super().at(regions, months))


@dataclass(frozen=True)
class Futures:
    variables: Mapping[str, Variable]
    program: Program  # for those that are taken in the row's month
    series: Mapping[str, Lookup]
    looks_back: bool  # so it needs the months before the landmark too
    axis: Axis

    def covariates(self, fixed: Sequence[str]) -> list[Covariate]:
        """Those to read."""
        stored = [its.covariate for its in self.variables.values() if its.covariate and its.level <= Level.STACK]
        return stored + [Covariate(name, name, True, False) for name in self.program.inputs & {*fixed}]

    def rows(
        self, loans: ModelLoans, loan: np.ndarray, landmark: np.ndarray, months: int, scenario: Scenario
    ) -> VariableValues:
        """Each stack becomes a loan of its own, since each has its own future."""
        first = loans.entry[loan] if self.looks_back else landmark
        lengths, origination = landmark + months - first + 1, loans.origination[loan]
        variables, columns, evaluation = dict(self.variables), dict[str, pa.Array](), None
        if self.program.definitions:
            starts = None if loans.start_days is None else loans.start_days[loan]
            fixed: dict[str, Any] = {
                name: loans.fixed[name].take(loan) for name in self.program.inputs & {*loans.fixed}
            }
            now = self.axis.macro_months(landmark, starts).repeat(lengths)
            series = {
                name: its
                if scenario.hindsight
                else _Seen(its.regions, its.first, its.values, now, scenario.replaced.get(name))
                for name, its in self.series.items()
            }
            histories = HistoryRows(self.axis, origination, first, landmark + months, starts, fixed, {})
            evaluation = Evaluation(self.program, histories, series)
        for name, variable in self.variables.items():
            if variable.covariate and variable.level <= Level.STACK:
                columns[name] = at_landmark(loans, variable.covariate, loan, landmark)
                variables[name] = variable._replace(level=Level.LOAN)
            elif variable.covariate and evaluation:
                columns[name] = evaluation.column(variable.covariate.source)
        return VariableValues(variables, origination, np.cumsum(lengths) - lengths - first, {}, {}).holding(columns)


def at_landmark(loans: ModelLoans, covariate: Covariate, loan: np.ndarray, landmark: np.ndarray) -> pa.Array:
    runs = loans.covariate(covariate, loan, landmark, landmark, loan)
    return runs.values.take(runs.starts)
