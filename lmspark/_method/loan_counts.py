"""Loans counted by entry month, exit month and status: small, and enough for every closed form."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._schemas.names import SURVIVAL
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import FIRST_DAY
from lmspark._time.steps import MONTH, Step

SHAPE_COLUMNS = ["entry_month", "exit_month", "status"]
MAX_STATUSES = 64
STEP_CODES = 1 << 18  # more than there are days in the years allowed
STRATA = STEP_CODES * STEP_CODES * MAX_STATUSES  # a segment's number times this is added to a stratum's key


class Stacks(NamedTuple):
    """Stacks as arrays: the loan's entry month, exit month and status code, and the landmark."""

    entry: np.ndarray
    exit: np.ndarray
    status: np.ndarray
    landmark: np.ndarray
    part: np.ndarray | int = 0  # the segment, where a sampler has any


def stratum_key(landmark: np.ndarray, end: np.ndarray, status: np.ndarray) -> np.ndarray:
    """One sortable integer for (landmark, last month of the stack, last status code)."""
    return ((landmark - FIRST_DAY) * STEP_CODES + (end - FIRST_DAY)) * MAX_STATUSES + status


def stratum_parts(key: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    months, status = np.divmod(key % STRATA, MAX_STATUSES)
    landmark, end = np.divmod(months, STEP_CODES)
    return landmark + FIRST_DAY, end + FIRST_DAY, status


def stratum_of(stacks: Stacks, landmarks: Landmarks) -> np.ndarray:
    end = landmarks.end(stacks.landmark, stacks.exit)
    return stratum_key(stacks.landmark, end, np.where(end == stacks.exit, stacks.status, 0))


@dataclass(frozen=True)
class LoanCounts:
    statuses: tuple[str, ...]  # survival is code 0, and the events follow by name
    entry: np.ndarray
    exit: np.ndarray
    status: np.ndarray
    loans: np.ndarray

    @classmethod
    def of(cls, counts: Iterable[pa.Table], step: Step = MONTH) -> "LoanCounts":
        """From tables of SHAPE_COLUMNS and `count_all`."""
        cells = pa.concat_tables(counts).group_by(SHAPE_COLUMNS).aggregate([("count_all", "sum")])
        cells = cells.sort_by([(column, "ascending") for column in SHAPE_COLUMNS])
        statuses = (SURVIVAL, *sorted(set(cells["status"].unique().to_pylist()) - {SURVIVAL}))
        status = pc.index_in(cells["status"], pa.array(statuses)).to_numpy().astype(np.int64)
        entry, exit_ = step.from_dates(cells["entry_month"]), step.from_dates(cells["exit_month"])
        return cls(statuses, entry, exit_, status, cells["count_all_sum"].to_numpy())

    @property
    def events(self) -> tuple[str, ...]:
        return self.statuses[1:]

    @property
    def months(self) -> range:
        return range(int(self.entry.min()), int(self.exit.max()) + 1)

    def shapes(self, step: Step) -> pa.Table:
        """SHAPE_COLUMNS and `count`."""
        columns = [step.to_dates(self.entry), step.to_dates(self.exit), pa.array(self.statuses).take(self.status)]
        return pa.table([*columns, self.loans], [*SHAPE_COLUMNS, "count"])

    def sizes(self) -> np.ndarray:
        """The size table as an array of [month - first month, status code]."""
        first = self.months.start
        sizes = np.zeros((len(self.months) + 1, len(self.statuses)), np.int64)
        np.add.at(sizes[:, 0], self.entry - first, self.loans)
        np.add.at(sizes[:, 0], self.exit - first + (self.status == 0), -self.loans)
        sizes[:, 0] = sizes[:, 0].cumsum()
        np.add.at(sizes, (self.exit - first, self.status), self.loans * (self.status > 0))
        return sizes[:-1]

    def super_size(self, landmarks: Landmarks) -> tuple[float, int]:
        """The super dataset's rows, and its pairs of landmark and month, without going through the landmarks."""
        first, count = landmarks.within(self.entry, self.exit)
        longest, every = self.exit - first + 1, landmarks.every
        cut = np.clip(-((landmarks.horizon - longest) // every), 0, count)  # stacks that the horizon shortens
        whole = count - cut
        rows = cut * landmarks.horizon + whole * (longest - every * cut) - every * whole * (whole - 1) // 2

        months = np.array(self.months)
        reach = np.full(len(months), months[0] - 1)
        np.maximum.at(reach, self.entry - months[0], self.exit)
        lengths = landmarks.end(months, np.maximum.accumulate(reach)) - months + 1
        return float(rows @ self.loans.astype(float)), int(lengths.clip(0)[landmarks.holds(months)].sum())

    def by_landmark(self, landmarks: Landmarks) -> Iterator[tuple[np.ndarray, Stacks]]:
        """For each landmark, the cells that have a stack there, and those stacks."""
        months = np.array(self.months)
        for landmark in months[landmarks.holds(months)]:
            cells = np.flatnonzero((self.entry <= landmark) & (landmark <= self.exit))
            at = np.full(len(cells), landmark)
            yield cells, Stacks(self.entry[cells], self.exit[cells], self.status[cells], at)

    def strata(self, landmarks: Landmarks) -> tuple[np.ndarray, np.ndarray]:
        """The super dataset's stratum keys in order, and the number of stacks in each."""
        keys, sizes = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for cells, stacks in self.by_landmark(landmarks):
            distinct, which = np.unique(stratum_of(stacks, landmarks), return_inverse=True)
            keys.append(distinct)
            sizes.append(np.bincount(which, self.loans[cells]).astype(np.int64))
        return np.concatenate(keys), np.concatenate(sizes)
