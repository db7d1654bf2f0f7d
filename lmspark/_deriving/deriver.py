"""What a task does with one slice, a share of an origination month's loans: derive its columns, to write or check."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from, values_differ
from lmspark._expressions.evaluate import Evaluation, HistoryRows
from lmspark._expressions.program import Program
from lmspark._expressions.series import Lookup
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate
from lmspark._schemas.names import PANEL, PARTITION, START_DATE
from lmspark._time.months import days_of
from lmspark._time.steps import MONTH
from lmspark._warehouse.files import DataFile, TableFiles

_VALUES_A_SECOND = 5e6  # roughly, on one core


class DerivedFile(NamedTuple):
    """What a task reports of a slice that it has written."""

    file: DataFile
    unknown_regions: dict[str, set[str]]  # by series: the loans' regions that it has no values for


@dataclass(frozen=True)
class Deriver:
    """Computes the columns `names` of the table `derived`, from compiled expressions and macro series."""

    program: Program
    series: Mapping[str, Lookup]
    names: Sequence[str]

    @property
    def schema(self) -> pa.Schema:
        keys = map(PANEL.field, ("id", PARTITION, "month"))
        return pa.schema([*keys, *((name, self.program.type_of(name)) for name in self.names)])

    def seconds_for(self, panel_rows: int) -> float:
        """The processor time that so many rows take. Their keys cost about as much as one more column."""
        return panel_rows * (len(self.names) + 1) / _VALUES_A_SECOND

    def write(self, target: TableFiles, source: HistoryFiles) -> Iterator[DerivedFile]:
        """Write the slice's derived rows as a new file of `target`, unless it has no rows."""
        loans = self._read(source)
        evaluation = self._evaluation(source, loans)
        if not loans.panel_rows:
            return
        lengths = loans.exit - loans.entry + 1
        columns = [
            loans.ids.take(np.arange(len(lengths)).repeat(lengths)),
            MONTH.to_dates(np.full(loans.panel_rows, source.part.month)),
            loans.step.to_dates(count_from(loans.entry, lengths)),
            *map(evaluation.column, self.names),
        ]
        file = target.write(pa.table(columns, schema=self.schema), source.part)
        yield DerivedFile(file, evaluation.unknown_regions)

    def count_wrong(self, source: HistoryFiles) -> Iterator[int]:
        """For each derived column, how many of the slice's stored values differ from those derived anew."""
        loans = self._read(source, stored=self.names)
        evaluation = self._evaluation(source, loans)
        for name in self.names:
            yield int(values_differ(loans.monthly[name], evaluation.column(name)).sum())

    def _read(self, source: HistoryFiles, stored: Sequence[str] = ()) -> Histories:
        """The slice's loans, with the expressions' inputs and these stored columns of `derived`."""
        inputs = self.program.inputs - {"month"}
        fixed = inputs & set(source.loans.schema.names)
        if source.axis.grain:  # the age clock, where a row's calendar month follows from its loan's start
            fixed = fixed | {START_DATE}
        monthly = (inputs - fixed) | {"age", *stored}
        covariates = [Covariate(name, name, fixed=True, at_landmark=False) for name in fixed]
        covariates += [Covariate(name, name, fixed=False, at_landmark=False) for name in monthly]
        return Histories(source, covariates)

    def _evaluation(self, source: HistoryFiles, loans: Histories) -> Evaluation:
        age_at_entry = loans.monthly["age"].take(loans.row_zero + loans.entry).fill_null(0).to_numpy()
        origination = loans.entry - age_at_entry
        starts = days_of(loans.fixed[START_DATE]) if source.axis.grain else None
        rows = HistoryRows(source.axis, origination, loans.entry, loans.exit, starts, loans.fixed, loans.monthly)
        return Evaluation(self.program, rows, self.series)
