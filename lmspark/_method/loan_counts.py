"""Loans counted by entry step, exit step and status: a small table, and enough for every closed form.

A loan's entry, exit and status are its shape, and a cell is the loans of one shape. A stack is a loan's rows from a
landmark on, and a stratum is the stacks that have the same landmark, last step and last status.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._method.endings import NO_EVENT_CODE, Endings
from lmspark._schemas.names import SURVIVAL
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import FIRST_DAY
from lmspark._time.steps import MONTH, Step

SHAPE_COLUMNS = ["entry_month", "exit_month", "status"]
MAX_STATUSES = 64
STEP_CODES = 1 << 18  # more than there are days in the years allowed
STRATA = STEP_CODES * STEP_CODES * MAX_STATUSES  # a segment's number times this is added to a stratum's key


class Stacks(NamedTuple):
    """Some stacks, as arrays with a value for each: its loan's entry step, exit step and status code, and more."""

    entry: np.ndarray
    exit: np.ndarray
    status: np.ndarray
    landmark: np.ndarray
    part: np.ndarray | int = 0  # the stack's segment, where a sampler has segments of its own

    def endings(self, landmarks: Landmarks) -> Endings:
        """Where each stack ends, and with what event."""
        return Endings(self.exit, self.status).of_stacks(self.landmark, landmarks)


class Strata(NamedTuple):
    """What the stacks of each of some strata have in common."""

    landmark: np.ndarray
    end: np.ndarray  # the last step
    status: np.ndarray  # the code of the last row's status

    @property
    def length(self) -> np.ndarray:
        """The rows of one stack."""
        return np.asarray(self.end - self.landmark + 1)


class StratumSizes(NamedTuple):
    """The keys of some strata in rising order, and the stacks in each."""

    key: np.ndarray
    size: np.ndarray


def stratum_key(landmark: np.ndarray, end: np.ndarray, status: np.ndarray) -> np.ndarray:
    """One sortable integer for a stack's landmark, last step and last status code."""
    return ((landmark - FIRST_DAY) * STEP_CODES + (end - FIRST_DAY)) * MAX_STATUSES + status


def stratum_parts(key: np.ndarray) -> Strata:
    """The inverse of `stratum_key`. It ignores a segment that was added to the key."""
    steps, status = np.divmod(key % STRATA, MAX_STATUSES)
    landmark, end = np.divmod(steps, STEP_CODES)
    return Strata(landmark + FIRST_DAY, end + FIRST_DAY, status)


def stratum_of(stacks: Stacks, landmarks: Landmarks) -> np.ndarray:
    """The key of each stack's stratum."""
    endings = stacks.endings(landmarks)
    return stratum_key(stacks.landmark, endings.last_step, endings.event)


@dataclass(frozen=True)
class LoanCounts:
    """The number of loans of each shape. Each array has a value for each cell."""

    statuses: tuple[str, ...]  # by code: survival is 0, and the events follow by name
    entry: np.ndarray
    exit: np.ndarray
    status: np.ndarray
    loans: np.ndarray

    @classmethod
    def of(cls, counts: Iterable[pa.Table], step: Step = MONTH) -> "LoanCounts":
        """Add up tables that have the SHAPE_COLUMNS and `count_all`."""
        cells = pa.concat_tables(counts).group_by(SHAPE_COLUMNS).aggregate([("count_all", "sum")])
        cells = cells.sort_by([(column, "ascending") for column in SHAPE_COLUMNS])
        statuses = (SURVIVAL, *sorted(set(cells["status"].unique().to_pylist()) - {SURVIVAL}))
        return cls(
            statuses=statuses,
            entry=step.from_dates(cells["entry_month"]),
            exit=step.from_dates(cells["exit_month"]),
            status=pc.index_in(cells["status"], pa.array(statuses)).to_numpy().astype(np.int64),
            loans=cells["count_all_sum"].to_numpy(),
        )

    @property
    def events(self) -> tuple[str, ...]:
        """The statuses other than survival."""
        return self.statuses[1:]

    @property
    def months(self) -> range:
        """The numbers of the steps from the first entry through the last exit."""
        return range(int(self.entry.min()), int(self.exit.max()) + 1)

    def shapes(self, step: Step) -> pa.Table:
        """The cells as a table with the SHAPE_COLUMNS and `count`."""
        columns = [step.to_dates(self.entry), step.to_dates(self.exit), pa.array(self.statuses).take(self.status)]
        return pa.table([*columns, self.loans], [*SHAPE_COLUMNS, "count"])

    def sizes(self) -> np.ndarray:
        """The panel's rows by step and status, with shape (steps since the first, status codes)."""
        first = self.months.start
        endings = Endings(self.exit, self.status)
        sizes = np.zeros((len(self.months) + 1, len(self.statuses)), np.int64)
        change_in_survivors = np.zeros(len(sizes), np.int64)
        np.add.at(change_in_survivors, self.entry - first, self.loans)
        np.add.at(change_in_survivors, endings.last_step_survived + 1 - first, -self.loans)
        sizes[:, NO_EVENT_CODE] = change_in_survivors.cumsum()
        np.add.at(sizes, (endings.last_step - first, endings.event), np.where(endings.has_event, self.loans, 0))
        return sizes[:-1]

    def super_size(self, landmarks: Landmarks) -> tuple[float, int]:
        """The super dataset's rows, and its pairs of landmark and step, without going through the landmarks."""
        return self._super_rows(landmarks), self._landmark_step_pairs(landmarks)

    def _super_rows(self, landmarks: Landmarks) -> float:
        """A loan's early stacks fill the horizon, and the lengths of the rest fall in an arithmetic series."""
        first_landmark, stacks = landmarks.within(self.entry, self.exit)
        longest = self.exit - first_landmark + 1  # if there were no horizon
        every = landmarks.every
        shortened = np.clip(-((landmarks.horizon - longest) // every), 0, stacks)
        whole = stacks - shortened
        rows_of_whole = whole * (longest - every * shortened) - every * whole * (whole - 1) // 2
        return float((shortened * landmarks.horizon + rows_of_whole) @ self.loans.astype(float))

    def _landmark_step_pairs(self, landmarks: Landmarks) -> int:
        """Each landmark has as many steps as its longest stack, which is that of the loan that leaves last."""
        steps = np.array(self.months)
        last_exit_by_entry = np.full(len(steps), steps[0] - 1)
        np.maximum.at(last_exit_by_entry, self.entry - steps[0], self.exit)
        last_to_leave = Endings(np.maximum.accumulate(last_exit_by_entry), np.full(len(steps), NO_EVENT_CODE))
        lengths = last_to_leave.of_stacks(steps, landmarks).last_step - steps + 1
        return int(lengths.clip(0)[landmarks.holds(steps)].sum())

    def by_landmark(self, landmarks: Landmarks) -> Iterator[tuple[np.ndarray, Stacks]]:
        """For each landmark, the positions of the cells that have a stack there, and one stack of each."""
        steps = np.array(self.months)
        for landmark in steps[landmarks.holds(steps)]:
            cells = np.flatnonzero((self.entry <= landmark) & (landmark <= self.exit))
            yield cells, Stacks(self.entry[cells], self.exit[cells], self.status[cells], np.full(len(cells), landmark))

    def strata(self, landmarks: Landmarks) -> StratumSizes:
        """The number of stacks that the super dataset has in each stratum."""
        keys = [np.zeros(0, np.int64)]
        sizes = [np.zeros(0, np.int64)]
        for cells, stacks in self.by_landmark(landmarks):
            distinct_keys, stratum_of_cell = np.unique(stratum_of(stacks, landmarks), return_inverse=True)
            keys.append(distinct_keys)
            sizes.append(np.bincount(stratum_of_cell, self.loans[cells]).astype(np.int64))
        return StratumSizes(np.concatenate(keys), np.concatenate(sizes))
