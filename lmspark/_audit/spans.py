"""Stored rows reduced to spans: consecutive rows that continue one stack.

Every stored value is compared with its neighbour's, so a span's two ends vouch for all rows between
them. Rows in any order still reduce rightly, at worst to spans of one row.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._method.months import days_of
from lmspark._method.steps import Step
from lmspark._stacking.histories import Histories

_DAY_CODES = 1 << 18  # more days than the calendar has, so that a day's low bits name it


@cache
def _next_days(step: Step) -> pa.Array:
    """By a step's first day, the next one's."""
    numbers, following = np.arange(step.first, step.last + 1), np.full(_DAY_CODES, np.iinfo(np.int32).min, np.int32)
    following[step.first_days(numbers) % _DAY_CODES] = step.first_days(numbers + 1)
    return pa.array(following)


class Spans(NamedTuple):
    row: np.ndarray  # where it begins in the batch
    lengths: np.ndarray
    loan: np.ndarray  # -1 for an unknown id
    landmark: np.ndarray
    first: np.ndarray
    last: np.ndarray
    status: np.ndarray  # of the last row; -1 for an unknown one
    weight: np.ndarray
    aligned: np.ndarray  # its dates are firsts of steps, and its counter agrees with them

    def only(self, keep: np.ndarray) -> "Spans":
        return self if keep.all() else Spans(*(column[keep] for column in self))


def spans_of(batch: pa.RecordBatch, loans: Histories) -> Spans:
    """From a batch without nulls in our columns, whose id and status are dictionaries."""
    step = loans.step
    ids, statuses = batch["id"].indices.to_numpy(), batch["status"].indices.to_numpy()
    landmark, month = days_of(batch["landmark"]), days_of(batch["month"])
    counter, weight = batch["month_after_landmark"].to_numpy(), batch["weight"].to_numpy()
    status_codes = pc.index_in(batch["status"].dictionary, loans.statuses).fill_null(-1).to_numpy()
    survival = np.flatnonzero(status_codes == 0)

    breaks = np.ones(len(batch), bool)
    broken = breaks[1:]
    np.not_equal(counter[1:], counter[:-1] + 1, out=broken)
    for column in (ids, landmark, weight):
        broken |= column[1:] != column[:-1]
    following = pc.take(_next_days(step), month[:-1] & (_DAY_CODES - 1), boundscheck=False)  # NumPy would widen them
    broken |= month[1:] != following.to_numpy()
    broken |= statuses[:-1] != (survival[0] if len(survival) else -1)

    row = np.flatnonzero(breaks)
    lengths = np.diff(row, append=len(batch))
    landmark_day, first_day = landmark[row], month[row]
    at, first = step.of_days(landmark_day), step.of_days(first_day)
    aligned = (step.first_days(at) == landmark_day) & (step.first_days(first) == first_day)
    aligned &= counter[row] == first - at + 1
    loan = loans.find(batch["id"].dictionary)[ids[row]]
    status = status_codes[statuses[row + lengths - 1]]
    return Spans(row, lengths, loan, at, first, first + lengths - 1, status, weight[row], aligned)
