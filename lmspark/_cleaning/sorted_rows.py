"""The rows of some whole loans while they are cleaned: those still in play, the rejects, and what was dropped.

Three kinds of number occur here. A *row* is an index into the table, which never loses any. A *position* is an index
among the rows still in play, which are sorted by loan and time. A *loan* is an index into the distinct ids. A coded
column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded, compact, plain
from lmspark._arrays.columns import count_from, values_differ
from lmspark._cleaning.fates import Fate, Fates
from lmspark._method.loan_counts import STEP_CODES
from lmspark._schemas.names import SURVIVAL
from lmspark._time.months import FIRST_DAY


class SortedRows:
    """A table of raw rows, and for each position its `row`, its `loan` and its `time`."""

    def __init__(
        self, rows: pa.Table, ids: pa.Array, loan_of_row: np.ndarray, order: np.ndarray, time: np.ndarray
    ) -> None:
        self.rows = rows
        self.ids = ids
        self.row = order
        self.loan = loan_of_row[order]
        self.time = time[order]
        self.fates = Fates(loan_of_row)
        self.rejects: list[dict[str, str]] = []
        self.counts = Counter[Any]()
        self.gaps: dict[int, str] = {}  # by loan, its first gap, while a condition may still end it before that
        self.later_events = np.zeros(0, np.int64)  # the rows that have an event after their loan's first
        self._loan_of_row = loan_of_row
        self._steps = np.zeros(0)  # by row, the panel's step that first shows it

    @classmethod
    def of(cls, rows: pa.Table, time: np.ndarray, tie_break: np.ndarray | None = None) -> "SortedRows":
        """Sort the rows by loan and `time`, which must be whole steps unless a `tie_break` follows it."""
        rows = rows.combine_chunks()
        ids = compact(rows["id"])
        loan = ids.indices.to_numpy()
        if tie_break is None:
            order = np.argsort(loan.astype(np.int64) * STEP_CODES + (time - FIRST_DAY), kind="stable")
        else:
            order = np.lexsort((tie_break, time, loan))
        return cls(rows, ids.dictionary, loan, order, time)

    def values(self, column: str, positions: np.ndarray) -> pa.ChunkedArray:
        """A column's values at these positions."""
        return plain(self.rows[column].take(self.row[positions]))

    def cell(self, column: str, position: int) -> object:
        return self.rows[column][int(self.row[position])].as_py()

    def in_order(self, flags: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """A flag for each position, from one for each row of the table. A null counts as false."""
        return flags.fill_null(False).to_numpy(False)[self.row]

    def events(self) -> np.ndarray:
        """For each position, whether its status is an event."""
        return self.in_order(self._has_event())

    def _has_event(self) -> pa.Array:
        status = coded(self.rows["status"])
        return pc.not_equal(status.dictionary, SURVIVAL).take(status.indices)

    def loans_of_rejected_events(self) -> np.ndarray:
        """The loan of each rejected row that has an event."""
        rows = np.flatnonzero(self._has_event().fill_null(False).to_numpy(False))
        return np.asarray(self._loan_of_row[rows[self.fates.of(rows) == Fate.REJECTED]])

    def firsts(self) -> np.ndarray:
        """Each loan's first position."""
        return np.flatnonzero(np.diff(self.loan, prepend=np.int32(-1)) != 0)

    def lasts(self) -> np.ndarray:
        """Each loan's last position."""
        return np.flatnonzero(np.diff(self.loan, append=np.int32(-1)) != 0)

    def followers(self, pairs: np.ndarray | bool = True) -> np.ndarray:
        """The positions that follow one of their own loan. `pairs` picks them, by a flag for each but the first."""
        return np.flatnonzero((np.diff(self.loan) == 0) & pairs) + 1

    def changes(self, column: str, at_one_time: bool = False) -> np.ndarray:
        """The positions whose value differs from their loan's last one. A missing value is no change."""
        filled = np.flatnonzero(self.in_order(self.rows[column].is_valid()))
        is_pair = np.diff(self.loan[filled]) == 0
        if at_one_time:
            is_pair &= self.time[filled[1:]] == self.time[filled[:-1]]
        before, after = filled[:-1][is_pair], filled[1:][is_pair]
        return after[values_differ(self.values(column, before), self.values(column, after))]

    def last_value(self, column: str) -> pa.ChunkedArray:
        """For each loan, its last value in play that is not missing, or null."""
        filled = np.flatnonzero(self.in_order(self.rows[column].is_valid()))
        last = np.full(len(self.ids), -1)
        np.maximum.at(last, self.loan[filled], filled)
        return plain(self.rows[column].take(pa.array(np.append(self.row, 0)[last], mask=last < 0)))

    def keep(self, is_kept: np.ndarray, otherwise: Fate) -> None:
        """Take the positions that are not kept out of play, with that fate."""
        if not is_kept.all():
            self.fates.drop(self.row[~is_kept], otherwise)
            self._take(is_kept)

    def _take(self, positions: np.ndarray) -> None:
        self.row, self.loan, self.time = self.row[positions], self.loan[positions], self.time[positions]

    def cut_from(self, positions: np.ndarray, fate: Fate) -> None:
        """Drop these positions, and all later ones of their loans."""
        if len(positions):
            first_dropped = np.full(len(self.ids), len(self.row))
            np.minimum.at(first_dropped, self.loan[positions], positions)
            self.keep(np.arange(len(self.row)) < first_dropped[self.loan], fate)

    def reject(self, positions: np.ndarray, reason: str, detail: Callable[[int], str]) -> None:
        """Reject the loans of these positions. `detail` describes the first such position of each."""
        if not len(positions):
            return
        loans, first = np.unique(self.loan[positions], return_index=True)
        for id_, position in zip(self.ids.take(loans).to_pylist(), positions[first].tolist(), strict=True):
            self.rejects.append({"id": id_, "reason": reason, "detail": detail(position)})
        self.fates.reject(loans)
        self._take(~np.isin(self.loan, loans, kind="table"))

    def reject_loans(self, is_wrong: np.ndarray, reason: str, detail: Callable[[int], str]) -> None:
        """Reject the loans in play that `is_wrong` flags. `detail` describes a loan."""
        if is_wrong.any():
            self.reject(np.flatnonzero(is_wrong[self.loan]), reason, lambda position: detail(int(self.loan[position])))

    def note_steps(self, steps: np.ndarray) -> None:
        """Note, for each position, the panel's step that first shows its row."""
        self._steps = np.zeros(len(self.rows), steps.dtype)
        self._steps[self.row] = steps

    def drop_after_steps(self, loans: np.ndarray, last_steps: np.ndarray, fate: Fate) -> None:
        """Drop the rows whose noted step comes after their loan's last."""
        last_step = np.full(len(self.ids), np.inf)
        last_step[loans] = last_steps
        self.keep(~(self._steps[self.row] > last_step[self.loan]), fate)

    def drop_all_but_last_of_step(self) -> None:
        """Of a loan's rows that have one noted step, keep the last."""
        is_last = np.ones(len(self.row), bool)
        is_last[self.followers(np.diff(self._steps[self.row]) == 0) - 1] = False
        self.keep(is_last, Fate.MERGED)

    def order_loans(self, keys: np.ndarray) -> None:
        """Sort the loans in play by a key for each. This comes after the rules, which need them in their own order."""
        firsts, order = self.firsts(), np.argsort(keys, kind="stable")
        lengths = np.diff(firsts, append=len(self.row))
        self._take(count_from(firsts[order], lengths[order]))
