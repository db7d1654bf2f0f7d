"""One slice's loans as the models read them. A slice is a task's share of the loans of one origination month."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate
from lmspark._model.rows import VariableValues
from lmspark._model.variables import Variable
from lmspark._schemas.names import START_DATE
from lmspark._time.months import days_of

_AGE = Covariate("age", "age", False, False)


def fixed_covariate(name: str) -> Covariate:
    """The covariate that is a column of the table `loans`."""
    return Covariate(name, name, True, False)


class ModelLoans(Histories):
    """Histories with the steps at which they were originated, and their real start dates if the age clock has any."""

    def __init__(self, source: HistoryFiles, covariates: Iterable[Covariate]) -> None:
        axis = source.axis
        origins_differ = not (axis.by_age or axis.step.months)  # days and weeks share a partition
        wanted = list(covariates)
        if axis.grain:
            wanted.append(fixed_covariate(START_DATE))
        if origins_differ:
            wanted.append(_AGE)
        super().__init__(source, wanted)
        self.start_days = days_of(self.fixed[START_DATE]) if axis.grain else None
        if origins_differ:
            self.origination = self.entry - self.monthly["age"].take(self.row_zero + self.entry).to_numpy()
        else:
            origin = source.part.month // axis.step.months if axis.origin is None else axis.origin
            self.origination = np.full(len(self.ids), origin)

    def values_of(self, variables: Mapping[str, Variable], among: np.ndarray | None = None) -> VariableValues:
        """The variables' values for all the loans, or for those at the positions `among`, numbered anew."""
        origination = self.origination
        row_zero = self.row_zero
        monthly_rows = None
        if among is not None:
            entry = self.entry[among]
            lengths = self.exit[among] - entry + 1
            monthly_rows = count_from(row_zero[among] + entry, lengths)
            origination = origination[among]
            row_zero = np.cumsum(lengths) - lengths - entry
        columns = {}
        for name, variable in variables.items():
            if variable.covariate is None:
                continue
            stored, taken = (self.fixed, among) if variable.covariate.fixed else (self.monthly, monthly_rows)
            if variable.covariate.source in stored:
                column = stored[variable.covariate.source]
                columns[name] = column if taken is None else column.take(taken)
        return VariableValues(variables, origination, row_zero).holding(columns)

    def at_landmark(self, covariate: Covariate, loan: np.ndarray, landmark: np.ndarray) -> pa.Array:
        """A covariate's value for each of these loans at its landmark."""
        if covariate.fixed:
            return self.fixed[covariate.source].take(loan)
        return self.monthly[covariate.source].take(self.row_zero[loan] + landmark)
