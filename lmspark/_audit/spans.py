"""Stored rows reduced to spans: consecutive rows that continue one stack.

Every stored value is compared with its neighbour's, so a span's two ends vouch for all rows between
them. Rows in any order still reduce rightly, at worst to spans of one row.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.columns import rows_where, stored_values
from lmspark._histories.histories import Histories
from lmspark._schemas.names import PARTITION, STACKS, SURVIVAL
from lmspark._time.steps import Step

COLUMNS_BUT_COVARIATES = [
    name for name in STACKS.names if name != PARTITION
]  # the columns that every file of stacks has
_DAY_CODES = 1 << 18  # more days than the calendar has, so that a day's low bits name it


@cache
def _next_days(step: Step) -> pa.Array:
    """A table that gives the first day of the next step, at the low bits of each step's first day."""
    numbers = np.arange(step.first, step.last + 1)
    following = np.full(_DAY_CODES, np.iinfo(np.int32).min, np.int32)
    following[step.first_days(numbers) % _DAY_CODES] = step.first_days(numbers + 1)
    return pa.array(following)


class StoredSpans(NamedTuple):
    """Spans with the values that their first rows store. Each array has a value for each span."""

    row: np.ndarray  # where it begins in its batch
    lengths: np.ndarray
    loan: np.ndarray  # -1 for an unknown id
    landmark_day: np.ndarray
    first_day: np.ndarray
    counter: np.ndarray  # its month_after_landmark
    status: np.ndarray  # of the last row; -1 for an unknown one
    weight: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["StoredSpans"]) -> "StoredSpans":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Spans(NamedTuple):
    """Spans of known loans, with their dates as step numbers. Each array has a value for each span."""

    row: np.ndarray  # where it begins in its batch
    lengths: np.ndarray
    loan: np.ndarray
    landmark: np.ndarray
    first: np.ndarray
    last: np.ndarray
    status: np.ndarray
    weight: np.ndarray
    aligned: np.ndarray  # its dates are firsts of steps, and its counter agrees with them

    @classmethod
    def of(cls, stored: StoredSpans, step: Step) -> "Spans":
        """The stored spans in step numbers, without those of unknown loans."""
        landmark = step.of_days(stored.landmark_day)
        first = step.of_days(stored.first_day)
        aligned = (step.first_days(landmark) == stored.landmark_day) & (step.first_days(first) == stored.first_day)
        aligned &= stored.counter == first - landmark + 1
        last = first + stored.lengths - 1
        spans = cls(
            stored.row, stored.lengths, stored.loan, landmark, first, last, stored.status, stored.weight, aligned
        )
        return rows_where(spans, stored.loan >= 0)


def stored_spans(batch: pa.RecordBatch, loans: Histories) -> StoredSpans:
    """The spans of a batch that has the table's own types, nulls only in covariates, and coded id and status."""
    ids, landmark, month, counter, statuses = (
        stored_values(batch[name], np.int32) for name in ("id", "landmark", "month", "month_after_landmark", "status")
    )
    weight = stored_values(batch["weight"], np.float64)
    words = batch["status"].dictionary.to_pylist()
    codes = loans.status_codes(words)

    breaks = np.ones(len(batch), bool)
    broken = breaks[1:]  # a view: whether each row after the first begins a span
    np.not_equal(counter[1:], counter[:-1] + 1, out=broken)
    for column in (ids, landmark, weight):
        broken |= column[1:] != column[:-1]
    days = pa.Array.from_buffers(pa.int32(), len(broken), [None, pa.py_buffer(month & (_DAY_CODES - 1))])
    following = pc.take(_next_days(loans.step), days, boundscheck=False)  # NumPy would widen them
    broken |= month[1:] != stored_values(following, np.int32)
    broken |= statuses[:-1] != (words.index(SURVIVAL) if SURVIVAL in words else -1)  # an event ends a span

    row = breaks.nonzero()[0]
    last = np.append(row[1:], len(batch)) - 1
    loan = loans.find(batch["id"].dictionary).take(ids.take(row))
    status = codes.take(statuses.take(last))
    return StoredSpans(row, last - row + 1, loan, landmark[row], month[row], counter[row], status, weight[row])
