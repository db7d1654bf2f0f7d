"""The stacker as runs written straight to Parquet: the `arrow` engine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from, only
from lmspark._compute.shuffle import Arrived
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate
from lmspark._method.samplers.base import LoanByLoan
from lmspark._parquet.hybrid import Copies
from lmspark._parquet.pages import Runs
from lmspark._parquet.writer import write_runs
from lmspark._schemas.names import PARTITION, STACKS
from lmspark._stacking.sending import received
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import FIRST_DAY
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice

EVERY_STEP = FIRST_DAY - 1  # as `since`
ROW_GROUP = 1 << 23  # rows; a quarter of that with covariates, whose pages are wider


@dataclass(frozen=True)
class Stacker:
    landmarks: Landmarks
    covariates: Sequence[Covariate]
    target: TableFiles

    def everything(self, source: HistoryFiles, since: int = EVERY_STEP) -> list[DataFile]:
        """Write the slice's rows of the super dataset for the months from `since` on."""
        loans = self._loans(source)
        alike = _alike(loans, self.landmarks, self._row_group)
        loan, landmark = loans.every_pick(self.landmarks, np.flatnonzero(alike))
        if since > EVERY_STEP:
            reaches = self.landmarks.end(landmark, loans.exit[loan]) >= since
            loan, landmark = loan[reaches], landmark[reaches]
        return self._write(source.part, loans, loan, landmark, np.ones(len(loan)), since, alike)

    def drawn(self, sampler: LoanByLoan, seed: int, source: HistoryFiles) -> list[DataFile]:
        loans = self._loans(source)
        picks = sampler.draw(seed, loans.ids, loans.entry, loans.exit)
        return self._write(source.part, loans, *only(picks, self.landmarks.holds(picks.landmark)))

    def picked(self, source: HistoryFiles, arrived: Arrived) -> list[DataFile]:
        """Write the stacks of the picks that Spark has sent."""
        loans = self._loans(source)
        return self._write(source.part, loans, *received(arrived, loans))

    def _loans(self, source: HistoryFiles) -> Histories:
        return Histories(source, self.covariates, coded=True)

    @property
    def _row_group(self) -> int:
        return ROW_GROUP // 4 if self.covariates else ROW_GROUP

    def _write(
        self,
        part: Slice,
        loans: Histories,
        loan: np.ndarray,
        landmark: np.ndarray,
        weight: np.ndarray,
        since: int = EVERY_STEP,
        alike: np.ndarray | None = None,
    ) -> list[DataFile]:
        """The stacks come loan by loan. With `alike`, each loan stands for that many, from itself on."""
        if not len(loan):
            return []
        first = np.maximum(landmark, since)
        lengths = self.landmarks.end(landmark, loans.exit[loan]) - first + 1
        rows = np.cumsum(lengths if alike is None else lengths * alike[loan])
        row_group = rows // self._row_group
        # Row groups part between loans, or within one that would fill a group alone, which has no copies.
        too_long = np.bincount(loan, lengths)[loan] > ROW_GROUP
        heads = np.flatnonzero(np.diff(loan, prepend=-1) | too_long)
        cuts = [*heads[np.flatnonzero(np.diff(row_group[heads], prepend=-1))], len(loan)]

        def row_groups() -> Iterator[list[Runs]]:
            for group in (slice(*pair) for pair in pairwise(cuts)):
                stacks = (loan[group], landmark[group], first[group], lengths[group])
                ids, *others = _columns(loans, *stacks, weight[group], alike)
                if alike is not None and any(not its.fixed for its in self.covariates):
                    stacks = _of_each_loan(*stacks, alike)
                covariates = (
                    ids._replace(values=loans.fixed[its.source]) if its.fixed else loans.covariate(its, *stacks)
                    for its in self.covariates
                )
                yield [ids, *others, *covariates]

        fields = [field for field in self.target.schema if field.name != PARTITION]
        schema = pa.schema(field.with_nullable(field.name not in STACKS.names) for field in fields)
        return [self.target.create(lambda sink: write_runs(sink, schema, row_groups()), part)]


def _alike(loans: Histories, landmarks: Landmarks, row_group: int) -> np.ndarray:
    """For the first of each run of loans that differ only in id and covariates, the run's length; 0 for the others."""
    months = loans.exit - loans.entry + 1
    most_rows = np.cumsum(months * np.minimum(months // 2 + 1, landmarks.horizon))
    shape = np.stack([loans.entry, loans.exit, loans.status, most_rows // (row_group // 2)])
    firsts = np.flatnonzero(np.diff(shape, prepend=-1).any(axis=0))
    alike = np.zeros(len(months), np.int64)
    alike[firsts] = np.diff(firsts, append=len(months))
    return alike


def _of_each_loan(
    loan: np.ndarray, landmark: np.ndarray, first: np.ndarray, lengths: np.ndarray, alike: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The stacks of all the loans that these stand for."""
    heads = np.flatnonzero(np.diff(loan, prepend=-1))
    times = alike[loan[heads]]
    stacks = np.diff(heads, append=len(loan)).repeat(times)
    at = count_from(heads.repeat(times), stacks)
    return count_from(loan[heads], times).repeat(stacks), landmark[at], first[at], lengths[at]


def _columns(
    loans: Histories,
    loan: np.ndarray,
    landmark: np.ndarray,
    first: np.ndarray,
    lengths: np.ndarray,
    weight: np.ndarray,
    alike: np.ndarray | None,
) -> list[Runs]:
    """id, landmark, month, month_after_landmark, status and weight."""
    # Each stack's status is a run of survival, then a run of its event or of nothing.
    event = loans.status[loan] * (first + lengths > loans.exit[loan])
    status = np.stack([0 * event, event], axis=1).ravel()
    status_lengths = np.stack([lengths - (event > 0), event > 0], axis=1).ravel()
    filled = np.flatnonzero(status_lengths)

    is_head = np.diff(loan, prepend=-1) > 0
    ids, id_lengths = loan[is_head], np.add.reduceat(lengths, np.flatnonzero(is_head))
    copies = None if alike is None else Copies(is_head.cumsum() - 1, alike[ids])
    if copies:
        ids, id_lengths = count_from(ids, copies.times), id_lengths.repeat(copies.times)
    status_copies = copies and Copies(copies.block[filled // 2], copies.times)

    start, counter = landmark.min(), first - landmark
    calendar = loans.step.to_dates(np.arange(start, (first + lengths).max()))
    return [
        Runs(loans.ids, ids, id_lengths),
        Runs(calendar, landmark - start, lengths, False, copies),
        Runs(calendar, first - start, lengths, True, copies),
        Runs(
            pa.array(np.arange(1, (counter + lengths).max() + 1, dtype=np.int32)),
            counter,
            lengths,
            True,
            copies,
        ),
        Runs(loans.statuses, status[filled], status_lengths[filled], False, status_copies),
        Runs(pa.array(weight[:1]), np.zeros(1, np.int64), id_lengths.sum(keepdims=True))
        if (weight == weight[0]).all()
        else Runs(pa.array(weight), np.arange(len(weight)), lengths, False, copies),
    ]
