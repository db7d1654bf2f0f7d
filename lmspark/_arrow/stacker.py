"""The stacker as runs written straight to Parquet: the `arrow` engine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmspark._arrow.files import DataFile, TableFiles
from lmspark._arrow.histories import Book, Histories
from lmspark._arrow.pages import Runs
from lmspark._arrow.parquet import write_runs
from lmspark._arrow.slices import Slice
from lmspark._method.covariates import Covariate
from lmspark._method.landmarks import Landmarks
from lmspark._method.months import FIRST_MONTH, LAST_MONTH, MAX_HISTORY, to_dates
from lmspark._method.names import PARTITION, STACKS

_ROW_GROUP = 1 << 21
_CALENDAR = to_dates(np.arange(FIRST_MONTH, LAST_MONTH + 1))
_COUNTER = pa.array(np.arange(1, MAX_HISTORY + 1, dtype=np.int32))


@dataclass(frozen=True)
class Stacker:
    book: Book
    landmarks: Landmarks
    covariates: Sequence[Covariate]
    target: TableFiles

    def everything(self, part: Slice, since: int = FIRST_MONTH) -> list[DataFile]:
        """Write the slice's rows of the super dataset for the months from `since` on."""
        loans = Histories(self.book, part, self.covariates)
        loan, landmark = loans.every_pick(self.landmarks)
        if since > FIRST_MONTH:
            reaches = self.landmarks.end(landmark, loans.exit[loan]) >= since
            loan, landmark = loan[reaches], landmark[reaches]
        return self._write(part, loans, loan, landmark, None, since)

    def picked(self, part: Slice, picks: pa.Table) -> list[DataFile]:
        """Write the stacks of the slice's picks."""
        loans = Histories(self.book, part, self.covariates)
        loan, landmark = loans.find(picks["id"]), picks["landmark"].to_numpy().astype(np.int64)
        order = np.argsort(loans.row_zero[loan] + landmark, kind="stable")
        return self._write(part, loans, loan[order], landmark[order], picks["weight"].to_numpy()[order])

    def _write(
        self,
        part: Slice,
        loans: Histories,
        loan: np.ndarray,
        landmark: np.ndarray,
        weight: np.ndarray | None,
        since: int = FIRST_MONTH,
    ) -> list[DataFile]:
        if not len(loan):
            return []
        first = np.maximum(landmark, since)
        lengths = self.landmarks.end(landmark, loans.exit[loan]) - first + 1
        rows = np.cumsum(lengths)
        cuts = [0, *np.searchsorted(rows, np.arange(_ROW_GROUP, rows[-1], _ROW_GROUP)), len(loan)]

        def row_groups() -> Iterator[list[Runs]]:
            for group in (slice(*pair) for pair in pairwise(cuts)):
                stacks = (loan[group], landmark[group], first[group], lengths[group])
                yield [
                    *_columns(loans, *stacks),
                    _weights(None if weight is None else weight[group], lengths[group]),
                    *(loans.covariate(covariate, *stacks) for covariate in self.covariates),
                ]

        fields = [field for field in self.target.schema if field.name != PARTITION]
        schema = pa.schema(field.with_nullable(field.name not in STACKS.names) for field in fields)
        return [self.target.create(lambda sink: write_runs(sink, schema, row_groups()), part)]


def _columns(
    loans: Histories, loan: np.ndarray, landmark: np.ndarray, first: np.ndarray, lengths: np.ndarray
) -> list[Runs]:
    """id, landmark, month, month_after_landmark and status."""
    # Status is survival but for the last rows of some stacks: runs of survival and of one event alternate.
    ends_in_event = np.flatnonzero((loans.status[loan] > 0) & (first + lengths > loans.exit[loan]))
    row_after = np.cumsum(lengths)
    status, run = np.zeros((2, 2 * len(ends_in_event) + 1), np.int64)
    status[1::2], run[1::2] = loans.status[loan[ends_in_event]], 1
    run[::2] = np.diff(row_after[ends_in_event], prepend=0, append=row_after[-1] + 1) - 1
    return [
        Runs(loans.ids, loan, lengths),
        Runs(_CALENDAR, landmark - FIRST_MONTH, lengths),
        Runs(_CALENDAR, first - FIRST_MONTH, lengths, walks=True),
        Runs(_COUNTER, first - landmark, lengths, walks=True),
        Runs(loans.statuses, status[run > 0], run[run > 0]),
    ]


def _weights(weight: np.ndarray | None, lengths: np.ndarray) -> Runs:
    if weight is None:
        return Runs(pa.array([1.0]), np.zeros(1, np.int64), lengths.sum(keepdims=True))
    return Runs(pa.array(weight), np.arange(len(weight)), lengths)
