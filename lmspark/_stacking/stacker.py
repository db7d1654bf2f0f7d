"""The stacker of the `arrow` engine: it writes stacks straight to Parquet, and never builds their rows.

A stack is a loan's rows from a landmark on. Within it, each column either repeats one value or walks along a short
table of values, and `Runs` say just that. A task writes one file for each slice, which is a share of one origination
month's loans.

Loans of one shape (entry, exit and status) have the same stacks but for their ids and covariates. So for the super
dataset only the first of such neighbours is laid out, and the writer copies its bytes. The array `alike` has a value
for each loan: the number of loans that it stands for, itself included, or 0 if an earlier loan stands for it. A pick
is a loan, a landmark and a weight, and names one stack.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from, rows_where
from lmspark._compute.shuffle import Arrived
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate
from lmspark._method.endings import NO_EVENT_CODE
from lmspark._method.picks import Picks
from lmspark._method.samplers.base import LoanByLoan
from lmspark._parquet.hybrid import Copies
from lmspark._parquet.pages import Runs
from lmspark._parquet.writer import write_runs
from lmspark._schemas.names import PARTITION, STACKS
from lmspark._stacking.restatement import Refresh
from lmspark._stacking.sending import received
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import FIRST_DAY
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice

EVERY_STEP = FIRST_DAY - 1  # a value of `since` that lies before all steps
ROW_GROUP = 1 << 23  # rows; a quarter of that with covariates, whose pages are wider


class _StackRows(NamedTuple):
    """The rows to write of some stacks, which come loan by loan. Each array has a value for each stack."""

    loan: np.ndarray  # a position among the slice's loans
    landmark: np.ndarray
    first: np.ndarray  # the step of the first row to write: the landmark, or a later one in a refresh
    lengths: np.ndarray
    event: np.ndarray  # the status code of the last row
    weight: np.ndarray


@dataclass(frozen=True)
class Stacker:
    """Writes the stacks of one slice at a time, as a new file of the table `target`. It runs in tasks."""

    landmarks: Landmarks
    covariates: Sequence[Covariate]
    target: TableFiles

    def everything(self, source: HistoryFiles, since: int = EVERY_STEP) -> list[DataFile]:
        """Write the slice's rows of the super dataset for the steps from `since` on."""
        loans = self._loans(source)
        alike = _alike(loans, self.landmarks, self._row_group)
        loan, landmark = loans.every_pick(self.landmarks, among=np.flatnonzero(alike))
        stacks = self._rows_of(loans, Picks(loan, landmark, np.ones(len(loan))), since)
        if since > EVERY_STEP:
            stacks = rows_where(stacks, stacks.lengths > 0)
        return self._write(source.part, loans, stacks, alike)

    def lacking(self, refresh: Refresh | None, source: HistoryFiles) -> list[DataFile]:
        """Write those of the slice's rows of the super dataset that `refresh` asks for, or all without one."""
        if refresh is None or source.part.month in refresh.restated:
            return self.everything(source)
        return self.everything(source, since=refresh.since)

    def drawn(self, sampler: LoanByLoan, seed: int, source: HistoryFiles) -> list[DataFile]:
        """Draw the slice's sample here, and write its stacks."""
        loans = self._loans(source)
        picks = sampler.draw(seed, loans.ids, loans.entry, loans.exit)
        on_grid = rows_where(picks, self.landmarks.holds(picks.landmark))
        return self._write(source.part, loans, self._rows_of(loans, on_grid))

    def picked(self, source: HistoryFiles, arrived: Arrived) -> list[DataFile]:
        """Write the stacks that Spark has drawn and sent."""
        loans = self._loans(source)
        return self._write(source.part, loans, self._rows_of(loans, received(arrived, loans)))

    def _loans(self, source: HistoryFiles) -> Histories:
        return Histories(source, self.covariates, coded=True)

    @property
    def _row_group(self) -> int:
        return ROW_GROUP // 4 if self.covariates else ROW_GROUP

    def _rows_of(self, loans: Histories, picks: Picks, since: int = EVERY_STEP) -> _StackRows:
        endings = loans.endings.take(picks.loan).of_stacks(picks.landmark, self.landmarks)
        first = np.maximum(picks.landmark, since)
        lengths = endings.last_step - first + 1
        return _StackRows(picks.loan, picks.landmark, first, lengths, endings.event, picks.weight)

    def _write(
        self, part: Slice, loans: Histories, stacks: _StackRows, alike: np.ndarray | None = None
    ) -> list[DataFile]:
        if not len(stacks.loan):
            return []

        def row_groups() -> Iterator[list[Runs]]:
            for start, stop in pairwise(self._row_group_edges(stacks, alike)):
                group = _StackRows(*(column[start:stop] for column in stacks))
                columns = _columns(loans, group, alike)
                yield [*columns, *self._covariate_columns(loans, group, alike, id_column=columns[0])]

        fields = [field for field in self.target.schema if field.name != PARTITION]
        schema = pa.schema(field.with_nullable(field.name not in STACKS.names) for field in fields)
        return [self.target.create(lambda sink: write_runs(sink, schema, row_groups()), part)]

    def _row_group_edges(self, stacks: _StackRows, alike: np.ndarray | None) -> list[int]:
        """The position of each row group's first stack, and then the number of stacks.

        Row groups part between loans, or within one that would fill a group alone, which has no copies.
        """
        rows = stacks.lengths if alike is None else stacks.lengths * alike[stacks.loan]
        row_group = np.cumsum(rows) // self._row_group
        fills_a_group = np.bincount(stacks.loan, stacks.lengths)[stacks.loan] > ROW_GROUP
        may_begin = np.flatnonzero(np.diff(stacks.loan, prepend=-1) | fills_a_group)
        begins = may_begin[np.flatnonzero(np.diff(row_group[may_begin], prepend=-1))]
        return [*begins, len(stacks.loan)]

    def _covariate_columns(
        self, loans: Histories, stacks: _StackRows, alike: np.ndarray | None, id_column: Runs
    ) -> list[Runs]:
        """A column for each covariate. A fixed one has the same runs as the ids."""
        loan, landmark, first, lengths = stacks.loan, stacks.landmark, stacks.first, stacks.lengths
        if alike is not None and any(not covariate.fixed for covariate in self.covariates):
            loan, laid_out = _stacks_of_each_loan(loan, alike)
            landmark, first, lengths = landmark[laid_out], first[laid_out], lengths[laid_out]
        columns = []
        for covariate in self.covariates:
            if covariate.fixed:
                columns.append(id_column._replace(values=loans.fixed[covariate.source]))
            else:
                columns.append(loans.covariate(covariate, loan, landmark, first, lengths))
        return columns


def _alike(loans: Histories, landmarks: Landmarks, row_group: int) -> np.ndarray:
    """For the first of each run of loans that differ only in id and covariates, the run's length; 0 for the others.

    A run is also cut at about every half of a row group, so that its copies fit in one.
    """
    months = loans.exit - loans.entry + 1
    rough_rows_so_far = np.cumsum(months * np.minimum(months // 2 + 1, landmarks.horizon))
    traits = np.stack([loans.entry, loans.exit, loans.status, rough_rows_so_far // (row_group // 2)])  # (4, loans)
    firsts = np.flatnonzero(np.diff(traits, prepend=-1).any(axis=0))
    alike = np.zeros(len(months), np.int64)
    alike[firsts] = np.diff(firsts, append=len(months))
    return alike


def _stacks_of_each_loan(loan: np.ndarray, alike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For every stack that the laid-out stacks stand for: its loan, and the position of the stack that it copies."""
    first_stacks = np.flatnonzero(np.diff(loan, prepend=-1))
    copies = alike[loan[first_stacks]]
    stacks_a_loan = np.diff(first_stacks, append=len(loan)).repeat(copies)
    every_loan = count_from(loan[first_stacks], copies)
    return every_loan.repeat(stacks_a_loan), count_from(first_stacks.repeat(copies), stacks_a_loan)


def _columns(loans: Histories, stacks: _StackRows, alike: np.ndarray | None) -> list[Runs]:
    """The columns id, landmark, month, month_after_landmark, status and weight."""
    lengths = stacks.lengths
    is_first_of_loan = np.diff(stacks.loan, prepend=-1) > 0
    loan = stacks.loan[is_first_of_loan]
    loan_rows = np.add.reduceat(lengths, np.flatnonzero(is_first_of_loan))
    copies = None
    if alike is not None:
        copies = Copies(is_first_of_loan.cumsum() - 1, alike[loan])
        loan = count_from(loan, copies.times)
        loan_rows = loan_rows.repeat(copies.times)

    first_step = stacks.landmark.min()
    calendar = loans.step.to_dates(np.arange(first_step, (stacks.first + lengths).max()))
    rows_skipped = stacks.first - stacks.landmark
    counting = pa.array(np.arange(1, (rows_skipped + lengths).max() + 1, dtype=np.int32))
    return [
        Runs(loans.ids, loan, loan_rows),
        Runs(calendar, stacks.landmark - first_step, lengths, walks=False, copies=copies),
        Runs(calendar, stacks.first - first_step, lengths, walks=True, copies=copies),
        Runs(counting, rows_skipped, lengths, walks=True, copies=copies),
        _status_column(loans.statuses, stacks, copies),
        _weight_column(stacks, copies, all_rows=loan_rows.sum(keepdims=True)),
    ]


def _status_column(statuses: pa.Array, stacks: _StackRows, copies: Copies | None) -> Runs:
    """Each stack's status is a run of survival and then one row of its event. Either may be missing."""
    event_rows = (stacks.event != NO_EVENT_CODE).astype(np.int64)
    # Both have shape (stacks, 2) before they are flattened: the run of survival, and the run of the event.
    codes = np.stack([np.full_like(stacks.event, NO_EVENT_CODE), stacks.event], axis=1).ravel()
    lengths = np.stack([stacks.lengths - event_rows, event_rows], axis=1).ravel()
    filled = np.flatnonzero(lengths)
    if copies is not None:
        copies = Copies(copies.block[filled // 2], copies.times)
    return Runs(statuses, codes[filled], lengths[filled], walks=False, copies=copies)


def _weight_column(stacks: _StackRows, copies: Copies | None, all_rows: np.ndarray) -> Runs:
    """One run if all the stacks weigh the same, and else one for each stack."""
    weight = stacks.weight
    if (weight == weight[0]).all():
        return Runs(pa.array(weight[:1]), np.zeros(1, np.int64), all_rows)
    return Runs(pa.array(weight), np.arange(len(weight)), stacks.lengths, walks=False, copies=copies)
