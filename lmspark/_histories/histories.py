"""One slice's loans in memory, with their covariates ready to be looked up by loan and step.

A slice is a share of one origination month's loans, small enough for one task. A step is the time that one row
covers. A stack is a loan's rows from a landmark on. A coded column is an Arrow dictionary: its distinct values, and
each row's index into them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded, plain, whole
from lmspark._arrays.columns import count_from, is_varied
from lmspark._method.covariates import Covariate, Macro
from lmspark._method.endings import Endings
from lmspark._method.loan_counts import SHAPE_COLUMNS, Stacks, stratum_key
from lmspark._parquet.pages import Runs
from lmspark._schemas.names import START_DATE
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import days_of
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.slices import Slice

_FEW_VALUES = 1024  # the most that a dictionary may have, since each row group stores them all


@dataclass(frozen=True)
class HistoryFiles:
    """Where a task finds one slice's loans and their covariates."""

    part: Slice
    loans: TableFiles
    monthly: Sequence[TableFiles]  # the panel, and perhaps the table beside it
    macro: Macro
    statuses: tuple[str, ...]  # by code
    axis: Axis


class Histories:
    """The loans of one slice, read from their files. Elsewhere a `loan` is a position in these arrays.

    `ids`, `entry`, `exit`, `status` (a code), `row_zero` and the arrays in `fixed` have a value for each loan. The
    arrays in `monthly` have one for each panel row, and a loan's row in a step is at `row_zero[loan] + step`.
    """

    def __init__(self, source: HistoryFiles, covariates: Sequence[Covariate] = (), coded: bool = False) -> None:
        """Read the loans with these covariates. If `coded`, monthly covariates of few values are dictionaries."""
        fixed_names = sorted({covariate.source for covariate in covariates if covariate.fixed})
        monthly_names = sorted({covariate.source for covariate in covariates if not covariate.fixed})
        series_names = set(monthly_names) & set(source.macro)
        columns = set(fixed_names)
        if series_names and source.axis.grain:  # on the age clock, a row's calendar month follows from the start
            columns.add(START_DATE)
        loans = source.loans.read(["id", *SHAPE_COLUMNS, *columns], source.part)

        self.step = source.axis.step
        self.statuses = pa.array(source.statuses)
        self._status_codes = {status: code for code, status in enumerate(source.statuses)}
        entry = self.step.from_dates(loans["entry_month"])
        exit_ = self.step.from_dates(loans["exit_month"])
        status = pc.index_in(loans["status"], self.statuses).fill_null(-1).to_numpy().astype(np.int64)

        # Loans of one entry, exit and status stack to the same bytes, which cost next to nothing as neighbours.
        by_shape = np.argsort(stratum_key(entry, exit_, status), kind="stable")
        self.entry = entry[by_shape]
        self.exit = exit_[by_shape]
        self.status = status[by_shape]
        loans = loans.drop_columns(SHAPE_COLUMNS).take(by_shape)
        self.ids = loans["id"].combine_chunks()
        self._last_sought = self.ids[:0]
        self._last_found = np.zeros(0, np.int64)

        lengths = self.exit - self.entry + 1
        self.panel_rows = int(lengths.sum())
        self.row_zero = np.cumsum(lengths) - lengths - self.entry
        self.fixed = {name: loans[name].combine_chunks() for name in fixed_names}
        self.monthly: dict[str, pa.Array] = {}
        for table in source.monthly:
            wanted = [name for name in monthly_names if name not in series_names and name not in self.monthly]
            if stored := [name for name in wanted if name in table.schema.names]:
                self.monthly |= self._read_monthly(table, source.part, stored, coded)
        if series_names:
            self.monthly |= self._look_up_series(source, series_names, loans)

    def _look_up_series(self, source: HistoryFiles, names: set[str], loans: pa.Table) -> dict[str, pa.Array]:
        """The value of each of these macro series for each panel row."""
        lengths = self.exit - self.entry + 1
        start_days = days_of(loans[START_DATE]).repeat(lengths) if source.axis.grain else None
        months = source.axis.macro_months(count_from(self.entry, lengths), start_days)
        distinct_months, month_of_row = np.unique(months, return_inverse=True)
        return {
            name: pa.array(map(source.macro[name].get, distinct_months.tolist()), pa.float64()).take(month_of_row)
            for name in names
        }

    def _read_monthly(self, table: TableFiles, part: Slice, names: list[str], coded: bool) -> dict[str, pa.Array]:
        """These columns of a table, by loan and step, with null for a row that the table lacks."""
        # An id that is not in this slice is loan -1, for which the arrays get a last history without any step.
        entry = np.append(self.entry, 1)
        exit_ = np.append(self.exit, 0)
        row_zero = np.append(self.row_zero, 0)
        as_dictionaries = ["id"]
        if coded:
            as_dictionaries += [name for name in names if table.schema.field(name).type == pa.string()]

        order = np.full(self.panel_rows, -1, np.int32)  # for each panel row, its position among the rows kept
        batches = []
        rows_kept = 0
        for file in table.of(part):
            for batch in table.batches(file, ["id", "month", *names], as_dictionaries):
                loan = self.find(batch["id"].dictionary).take(batch["id"].indices.to_numpy())
                step = self.step.from_dates(batch["month"])
                panel_row = row_zero[loan] + step
                in_history = (step >= entry[loan]) & (step <= exit_[loan])
                if not in_history.all():
                    batch = batch.filter(in_history)
                    panel_row = panel_row[in_history]
                order[panel_row] = np.arange(rows_kept, rows_kept + len(batch), dtype=np.int32)
                batches.append(batch.select(names))
                rows_kept += len(batch)

        stored = pa.Table.from_batches(batches, None if batches else pa.schema(map(table.schema.field, names)))
        is_lacking = order < 0 if order.min(initial=0) < 0 else None
        positions = pa.array(order, mask=is_lacking)
        columns = {name: whole(stored[name]).take(positions) for name in names}
        return {name: _coded_if_few(column) for name, column in columns.items()} if coded else columns

    def find(self, ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """Each id's position here, or -1. The last answer is kept, since batches repeat their dictionary of ids."""
        if type(ids) is not type(self._last_sought) or not ids.equals(self._last_sought):
            self._last_found = pc.index_in(ids, self.ids).fill_null(-1).to_numpy().astype(np.int64)
            self._last_sought = ids
        return self._last_found

    @property
    def endings(self) -> Endings:
        """Where each loan's history ends, and with what event."""
        return Endings(self.exit, self.status)

    def status_codes(self, words: Sequence[str]) -> np.ndarray:
        """The code of each status, or -1 for one that no loan has."""
        return np.array([self._status_codes.get(word, -1) for word in words])

    def stacks(self, loan: np.ndarray, landmark: np.ndarray) -> Stacks:
        """The stack of each loan from the landmark beside it."""
        return Stacks(self.entry[loan], self.exit[loan], self.status[loan], landmark)

    def every_pick(self, landmarks: Landmarks, among: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The loan and the landmark of each stack of the super dataset, or of those of the loans `among`."""
        loans = np.arange(len(self.ids)) if among is None else among
        first, count = landmarks.within(self.entry[loans], self.exit[loans])
        return np.repeat(loans, count), count_from(first, count, landmarks.every)

    def values_at(self, covariate: Covariate, loan: np.ndarray, step: np.ndarray) -> pa.Array:
        """A covariate's value for each loan, given by its position, in the step beside it."""
        if covariate.fixed:
            return self.fixed[covariate.source].take(loan)
        return self.monthly[covariate.source].take(self.row_zero[loan] + step)

    def covariate(
        self,
        covariate: Covariate,
        loan: np.ndarray,
        landmark: np.ndarray,
        first: np.ndarray,
        lengths: np.ndarray,
    ) -> Runs:
        """A covariate's values over `lengths` rows of each stack, from the step `first` on."""
        values = (self.fixed if covariate.fixed else self.monthly)[covariate.source]
        if covariate.fixed:
            return Runs(values, loan, lengths)
        if covariate.at_landmark:
            return Runs(values, self.row_zero[loan] + landmark, lengths)
        return Runs(values, self.row_zero[loan] + first, lengths, walks=True)


def _coded_if_few(column: pa.Array) -> pa.Array:
    """The column as a dictionary if it has few distinct values."""
    if is_varied(column):
        return column
    codes = coded(column)
    return codes if len(codes.dictionary) <= _FEW_VALUES else plain(column)
