"""What a task does with one slice: derive its columns, and write them or compare them with the stored ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Deriver:
    program: Program
    series: Mapping[str, Lookup]
    names: Sequence[str]

    @property
    def schema(self) -> pa.Schema:
        keys = map(PANEL.field, ("id", PARTITION, "month"))
        return pa.schema([*keys, *((name, self.program.type_of(name)) for name in self.names)])

    def _evaluate(self, source: HistoryFiles, stored: Sequence[str] = ()) -> tuple[Histories, Evaluation]:
        inputs = self.program.inputs - {"month"}
        fixed = inputs & {*source.loans.schema.names} | ({START_DATE} if source.axis.grain else set())
        monthly = inputs - fixed | {"age", *stored}
        loans = Histories(
            source, [Covariate(name, name, its is fixed, False) for its in (fixed, monthly) for name in its]
        )
        origination = loans.entry - loans.monthly["age"].take(loans.row_zero + loans.entry).fill_null(0).to_numpy()
        starts = days_of(loans.fixed[START_DATE]) if source.axis.grain else None
        rows = HistoryRows(source.axis, origination, loans.entry, loans.exit, starts, loans.fixed, loans.monthly)
        return loans, Evaluation(self.program, rows, self.series)

    def write(self, target: TableFiles, source: HistoryFiles) -> Iterator[tuple[DataFile, dict[str, set[str]]]]:
        """Its file, and each series' unknown regions."""
        loans, evaluation = self._evaluate(source)
        if loans.panel_rows:
            lengths = loans.exit - loans.entry + 1
            keys = [
                loans.ids.take(np.arange(len(lengths)).repeat(lengths)),
                MONTH.to_dates(np.full(loans.panel_rows, source.part.month)),
            ]
            columns = [
                *keys,
                loans.step.to_dates(count_from(loans.entry, lengths)),
                *map(evaluation.column, self.names),
            ]
            yield target.write(pa.table(columns, schema=self.schema), source.part), evaluation.unknown_regions

    def count_wrong(self, source: HistoryFiles) -> Iterator[int]:
        loans, evaluation = self._evaluate(source, self.names)
        return (int(values_differ(loans.monthly[name], evaluation.column(name)).sum()) for name in self.names)
