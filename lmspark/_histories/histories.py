"""One slice's loans in memory, with their covariates ready to be looked up by loan and month."""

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

_FEW_VALUES = 1024  # each row group stores them all


@dataclass(frozen=True)
class HistoryFiles:
    """Where a task finds one slice's loans and their covariates."""

    part: Slice
    loans: TableFiles
    monthly: Sequence[TableFiles]  # the panel, and perhaps the table beside it
    macro: Macro
    statuses: tuple[str, ...]
    axis: Axis


class Histories:
    def __init__(self, source: HistoryFiles, covariates: Sequence[Covariate] = (), coded: bool = False) -> None:
        """With `coded`, monthly covariates of few values are dictionaries."""
        fixed = sorted({c.source for c in covariates if c.fixed})
        monthly = sorted({c.source for c in covariates if not c.fixed})
        series = set(monthly) & set(source.macro)
        dated = {START_DATE} if series and source.axis.grain else set()
        loans = source.loans.read(["id", *SHAPE_COLUMNS, *{*fixed, *dated}], source.part)
        self.statuses, self.step = pa.array(source.statuses), source.axis.step
        self._status_codes = {status: code for code, status in enumerate(source.statuses)}
        entry, exit_ = self.step.from_dates(loans["entry_month"]), self.step.from_dates(loans["exit_month"])
        status = pc.index_in(loans["status"], self.statuses).fill_null(-1).to_numpy().astype(np.int64)
        # Loans of one shape stack to the same bytes, which costs next to nothing once they are neighbours.
        by_shape = np.argsort(stratum_key(entry, exit_, status), kind="stable")
        self.entry, self.exit, self.status = entry[by_shape], exit_[by_shape], status[by_shape]
        loans = loans.drop_columns(SHAPE_COLUMNS).take(by_shape)
        self.ids = loans["id"].combine_chunks()
        self._found = self.ids[:0], np.zeros(0, np.int64)
        lengths = self.exit - self.entry + 1
        self.panel_rows = int(lengths.sum())
        self.row_zero = np.cumsum(lengths) - lengths - self.entry  # plus a month gives a panel row
        self.fixed = {name: loans[name].combine_chunks() for name in fixed}
        self.monthly: dict[str, pa.Array] = {}  # by loan and month

        for table in source.monthly:
            if stored := [
                name for name in monthly if name in table.schema.names and name not in (*series, *self.monthly)
            ]:
                self.monthly |= self._in_order(table, source.part, stored, coded)
        if series:
            starts = days_of(loans[START_DATE]).repeat(lengths) if dated else None
            months = source.axis.macro_months(count_from(self.entry, lengths), starts)
            months, which = np.unique(months, return_inverse=True)
            for name in series:
                self.monthly[name] = pa.array(map(source.macro[name].get, months.tolist()), pa.float64()).take(which)

    def _in_order(self, table: TableFiles, part: Slice, names: list[str], coded: bool) -> dict[str, pa.Array]:
        """Columns by loan and month, with null for a row that the table lacks."""
        order, batches, count = np.full(self.panel_rows, -1, np.int32), [], 0
        entry, exit_, row_zero = (
            np.append(its, end) for its, end in ((self.entry, 1), (self.exit, 0), (self.row_zero, 0))
        )
        texts = [name for name in names if coded and table.schema.field(name).type == pa.string()]
        for batch in (
            batch for file in table.of(part) for batch in table.batches(file, ["id", "month", *names], ["id", *texts])
        ):
            loan = self.find(batch["id"].dictionary).take(batch["id"].indices.to_numpy())  # -1 has no months
            month, rows = self.step.from_dates(batch["month"]), np.arange(len(batch), dtype=np.int32)
            places, inside = row_zero[loan] + month, (month >= entry[loan]) & (month <= exit_[loan])
            if not inside.all():
                batch, places, rows = batch.filter(inside), places[inside], rows[: inside.sum()]
            order[places] = rows + count
            batches.append(batch.select(names))
            count += len(batch)
        stored = pa.Table.from_batches(batches, None if batches else pa.schema(map(table.schema.field, names)))
        taken = pa.array(order, mask=order < 0 if order.min(initial=0) < 0 else None)
        columns = {name: whole(stored[name]).take(taken) for name in names}
        return {name: _coded_if_few(column) for name, column in columns.items()} if coded else columns

    def find(self, ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """Each id's position here, or -1."""
        if not (type(ids) is type(self._found[0]) and ids.equals(self._found[0])):  # batches repeat their dictionary
            self._found = ids, pc.index_in(ids, self.ids).fill_null(-1).to_numpy().astype(np.int64)
        return self._found[1]

    @property
    def endings(self) -> Endings:
        """Where each loan's history ends, and with what event."""
        return Endings(self.exit, self.status)

    def status_codes(self, words: Sequence[str]) -> np.ndarray:
        """-1 for a status that no loan has."""
        return np.array([self._status_codes.get(word, -1) for word in words])

    def stacks(self, loan: np.ndarray, landmark: np.ndarray) -> Stacks:
        return Stacks(self.entry[loan], self.exit[loan], self.status[loan], landmark)

    def every_pick(self, landmarks: Landmarks, among: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The loan and the landmark of each stack of the super dataset."""
        loans = np.arange(len(self.ids)) if among is None else among
        first, count = landmarks.within(self.entry[loans], self.exit[loans])
        return np.repeat(loans, count), count_from(first, count, landmarks.every)

    def covariate(
        self,
        covariate: Covariate,
        loan: np.ndarray,
        landmark: np.ndarray,
        first: np.ndarray,
        lengths: np.ndarray,
    ) -> Runs:
        """Its values over `lengths` rows of each stack, from month `first` on."""
        values = (self.fixed if covariate.fixed else self.monthly)[covariate.source]
        if covariate.fixed:
            return Runs(values, loan, lengths)
        if covariate.at_landmark:
            return Runs(values, self.row_zero[loan] + landmark, lengths)
        return Runs(values, self.row_zero[loan] + first, lengths, walks=True)


def _coded_if_few(column: pa.Array) -> pa.Array:
    if is_varied(column):
        return column
    codes = coded(column)
    return codes if len(codes.dictionary) <= _FEW_VALUES else plain(column)
