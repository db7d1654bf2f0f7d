"""The rows of some whole loans while they are cleaned: those still in play, the rejects, and what was dropped."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded, compact, plain, plain_rows
from lmspark._arrays.columns import count_from, values_differ
from lmspark._cleaning.fates import Fate, Fates
from lmspark._cleaning.kept import Rules
from lmspark._method.loan_counts import STEP_CODES
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.raw import TIMES, UNREADABLE, stored_as
from lmspark._time.months import FIRST_DAY


class SortedRows:
    """Sorted by loan, `time` and any further keys. A position is one among the rows still in play."""

    def __init__(self, rows: pa.Table, time: np.ndarray, *keys: np.ndarray) -> None:
        self.rows = rows = rows.combine_chunks()
        ids = compact(rows["id"])
        self.ids, loan = ids.dictionary, ids.indices.to_numpy()
        if keys:
            self.row = np.lexsort((*reversed(keys), time, loan))
        else:
            self.row = np.argsort(loan.astype(np.int64) * STEP_CODES + (time - FIRST_DAY), kind="stable")
        self.loan, self.time = loan[self.row], time[self.row]
        self.fates, self._loan_of_row = Fates(loan), loan
        self.rejects: list[dict[str, str]] = []
        self.counts = Counter[Any]()
        self.gaps: dict[int, str] = {}  # by loan, its first gap, while a condition may still end it before that
        self.later_events = np.zeros(0, np.int64)  # the rows that have an event after their loan's first
        self._steps = np.zeros(0)  # by row, the panel's step that first shows it

    def values(self, column: str, at: np.ndarray) -> pa.ChunkedArray:
        return plain(self.rows[column].take(self.row[at]))

    def cell(self, column: str, at: int) -> object:
        return self.rows[column][int(self.row[at])].as_py()

    def where(self, test: pa.Array | pa.ChunkedArray) -> np.ndarray:
        return test.fill_null(False).to_numpy(False)[self.row]

    def events(self) -> np.ndarray:
        return self.where(self._has_event())

    def _has_event(self) -> pa.Array:
        status = coded(self.rows["status"])
        return pc.not_equal(status.dictionary, SURVIVAL).take(status.indices)

    def loans_of_rejected_events(self) -> np.ndarray:
        """The loan of each rejected row that has an event."""
        rows = np.flatnonzero(self._has_event().fill_null(False).to_numpy(False))
        return np.asarray(self._loan_of_row[rows[self.fates.of(rows) == Fate.REJECTED]])

    def firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.loan, prepend=np.int32(-1)) != 0)

    def lasts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.loan, append=np.int32(-1)) != 0)

    def followers(self, test: np.ndarray | bool = True) -> np.ndarray:
        """The rows that follow one of their own loan, where a test of each row and the next holds."""
        return np.flatnonzero((np.diff(self.loan) == 0) & test) + 1

    def keep(self, keep: np.ndarray, otherwise: Fate) -> None:
        """Take the other rows out of play, with that fate."""
        if not keep.all():
            self.fates.drop(self.row[~keep], otherwise)
            self.row, self.loan, self.time = self.row[keep], self.loan[keep], self.time[keep]

    def note_steps(self, steps: np.ndarray) -> None:
        """Note, for each row in play, the panel's step that first shows it."""
        self._steps = np.zeros(len(self.rows), steps.dtype)
        self._steps[self.row] = steps

    def drop_after_steps(self, loans: np.ndarray, last_steps: np.ndarray, fate: Fate) -> None:
        last_step = np.full(len(self.ids), np.inf)
        last_step[loans] = last_steps
        self.keep(~(self._steps[self.row] > last_step[self.loan]), fate)

    def drop_all_but_last_of_step(self) -> None:
        is_last = np.ones(len(self.row), bool)
        is_last[self.followers(np.diff(self._steps[self.row]) == 0) - 1] = False
        self.keep(is_last, Fate.MERGED)

    def order_loans(self, keys: np.ndarray) -> None:
        """By a key for each loan in play. This comes after the rules, which need the loans in their own order."""
        firsts, order = self.firsts(), np.argsort(keys, kind="stable")
        at = count_from(firsts[order], np.diff(firsts, append=len(self.row))[order])
        self.row, self.loan, self.time = self.row[at], self.loan[at], self.time[at]

    def cut_from(self, at: np.ndarray, fate: Fate) -> None:
        """Drop these rows and all later rows of their loans."""
        if len(at):
            cut = np.full(len(self.ids), len(self.row))
            np.minimum.at(cut, self.loan[at], at)
            self.keep(np.arange(len(self.row)) < cut[self.loan], fate)

    def reject(self, at: np.ndarray, reason: str, detail: Callable[[int], str]) -> None:
        """Reject the loans of these rows, and describe the first such row of each."""
        if len(at):
            loans, first = np.unique(self.loan[at], return_index=True)
            for id_, row in zip(self.ids.take(loans).to_pylist(), at[first].tolist(), strict=True):
                self.rejects.append({"id": id_, "reason": reason, "detail": detail(row)})
            self.fates.reject(loans)
            self.keep(~np.isin(self.loan, loans, kind="table"), Fate.REJECTED)

    def reject_loans(self, wrong: np.ndarray, reason: str, detail: Callable[[int], str]) -> None:
        """As `reject`, from a flag for each loan, and with details by loan."""
        if wrong.any():
            self.reject(np.flatnonzero(wrong[self.loan]), reason, lambda row: detail(int(self.loan[row])))

    def reject_unreadable(self) -> None:
        if UNREADABLE in self.rows.column_names:
            at = np.flatnonzero(self.where(self.rows[UNREADABLE].is_valid()))
            at = at[pc.sort_indices(self.values(UNREADABLE, at)).to_numpy()]  # the same in any row order
            self.reject(at, "unreadable_row", lambda row: str(self.cell(UNREADABLE, row)))

    def collapse_repeats(self, lenient: Sequence[str] = ()) -> None:
        """Rows of one time first get the same values in the `lenient` columns."""
        again = self.followers(self.time[1:] == self.time[:-1])
        some = self.rows.select([name for name in lenient if name in self.rows.column_names])
        if lenient and rows_differ(some.take(self.row[again]), some.take(self.row[again - 1])).any():
            group, firsts = np.full(len(self.rows), -1), np.ones(len(self.row), bool)
            firsts[again] = False
            group[self.row] = firsts.cumsum()
            self.rows = made_alike(self.rows, pa.array(group), lenient)
        differs = rows_differ(self.rows.take(self.row[again]), self.rows.take(self.row[again - 1]))
        if UNREADABLE in self.rows.column_names:  # what could not be read may differ
            differs |= self.where(self.rows[UNREADABLE].is_valid())[again]
        repeat = np.zeros(len(self.row), bool)
        repeat[again[~differs]] = True
        self.keep(~repeat, Fate.REPEATED)

    def reject_conflicts(self, at: np.ndarray, what: Callable[[int], str], rules: Rules) -> None:
        """Reject the loans of these rows, each of which contradicts the row before it. `what` names the two rows."""
        if not len(at):
            return
        loans, first = np.unique(self.loan[at], return_index=True)
        at = at[first]
        columns = {"status": "status", "age": "age"} | {TIMES[role]: role for role in ("start", "end", "duration")}
        columns |= {stored_as(name): name for name in rules.types}
        differing = {
            rules.heading(name): loans[values_differ(self.values(column, at), self.values(column, at - 1))]
            for column, name in columns.items()
            if column in self.rows.column_names
        }
        named = {int(loan): what(int(row)) for loan, row in zip(loans, at, strict=True)}
        self.reject_differing(differing, named.__getitem__)

    def reject_differing(self, loans_by_heading: dict[str, np.ndarray], what: Callable[[int], str]) -> None:
        """Reject the loans that have two values in these columns, and name them. `what` names a loan's two rows."""
        headings = defaultdict[int, list[str]](list)
        for heading, loans in loans_by_heading.items():
            for loan in np.intersect1d(loans, self.loan).tolist() if len(loans) else ():
                headings[loan].append(heading)
                self.counts["differs", heading] += 1
        is_wrong = np.zeros(len(self.ids), bool)
        is_wrong[[*headings]] = True
        self.reject_loans(
            is_wrong, "conflicting_rows", lambda loan: f"{what(loan)} differ in {', '.join(headings[loan])}"
        )

    def handle_gaps(self, at: np.ndarray, detail: Callable[[int], str], rules: Rules) -> None:
        """Before these rows. Where a condition may end a history sooner, the verdict waits in `gaps`."""
        loans, first = np.unique(self.loan[at], return_index=True)
        if not (rules.conditions or rules.censor_gaps):
            self.reject(at, "gap", detail)
            return
        if rules.conditions:
            self.gaps = {int(loan): detail(int(row)) for loan, row in zip(loans, at[first], strict=True)}
        else:
            self.counts["histories_cut"] += len(loans)
        self.cut_from(at, Fate.AFTER_GAP)
        self.fates.change(loans, Fate.AFTER_EVENT, Fate.AFTER_GAP)  # that event lay past the gap

    def end_at_first_event(self) -> None:
        is_event = self.events()
        if len(after_event := self.followers(is_event[:-1])):
            events = np.flatnonzero(is_event)
            self.later_events = self.row[events[1:][np.diff(self.loan[events]) == 0]]
            self.cut_from(after_event, Fate.AFTER_EVENT)

    def end_each_in(self, event: str, but_for: pa.Array | None = None) -> None:
        """Give each loan's last row this event, unless its id is among those whose later rows were left out."""
        lasts = self.lasts()
        if but_for is not None:
            lasts = lasts[~pc.is_in(self.ids, but_for).to_numpy(False)[self.loan[lasts]]]
        codes = np.zeros(len(self.rows), np.int32)
        codes[self.row[lasts]] = 1
        status = pa.array([SURVIVAL, event]).take(codes)
        self.rows = self.rows.drop_columns("status").append_column("status", status)

    def changes(self, column: str, at_one_time: bool = False) -> np.ndarray:
        """The rows whose value differs from their loan's last one. A missing value is no change."""
        at = np.flatnonzero(self.where(self.rows[column].is_valid()))
        pairs = (np.diff(self.loan[at]) == 0) & (self.time[at[1:]] == self.time[at[:-1]] if at_one_time else True)
        before, after = at[:-1][pairs], at[1:][pairs]
        return after[values_differ(self.values(column, before), self.values(column, after))]

    def only_value(self, column: str, what: str) -> pa.ChunkedArray:
        """Each loan's one value, whichever of its rows have it. A loan with two is rejected."""
        changes = self.changes(column)
        if len(changes):
            self.counts["differs", what] += len(np.unique(self.loan[changes]))
            self.reject(changes, "conflicting_rows", lambda _: f"{what} has more than one value")
        return self.last_value(column)

    def last_value(self, column: str) -> pa.ChunkedArray:
        at, last = np.flatnonzero(self.where(self.rows[column].is_valid())), np.full(len(self.ids), -1)
        np.maximum.at(last, self.loan[at], at)
        return plain(self.rows[column].take(pa.array(np.append(self.row, 0)[last], mask=last < 0)))


def made_alike(rows: pa.Table, groups: pa.Array, names: Sequence[str]) -> pa.Table:
    """With each group's highest value in these columns, so that the rows' order decides nothing."""
    names = [name for name in names if name in rows.column_names]
    grouped = plain_rows(rows.select(names)).append_column("Group", groups).group_by("Group", use_threads=False)
    highest = grouped.aggregate([(name, "max") for name in names])
    highest = highest.take(pc.index_in(groups, highest["Group"].combine_chunks()))
    return pa.table({name: highest[f"{name}_max"] if name in names else rows[name] for name in rows.column_names})


def rows_differ(these: pa.Table, those: pa.Table) -> np.ndarray:
    differs = np.zeros(len(these), bool)
    for this, that in zip(these.columns, those.columns, strict=True):
        differs |= values_differ(this, that)
    return differs
