"""The cleaning rules, in order, on a table that holds whole loans.

They work on Arrow columns, because sorting and comparing 56 million rows one at a time in Spark's
windows takes several times as long as everything else in a run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._method.columns import values_differ
from lmspark._method.loan_counts import MONTH_CODES
from lmspark._method.months import FIRST_MONTH, MAX_HISTORY, month_text, to_dates
from lmspark._method.names import LOANS, PANEL, REJECTS, SURVIVAL
from lmspark._sources.raw import SPELL, UNREADABLE, stored_as


@dataclass(frozen=True)
class Rules:
    keep_late_entry: bool
    censor_gaps: bool
    fixed: pa.Schema
    monthly: pa.Schema


class Cleaned(NamedTuple):
    loans: pa.Table
    panel: pa.Table
    rejects: pa.Table
    origination_only: int


def clean(rows: pa.Table, originations: pa.Table | None, rules: Rules) -> Cleaned:
    """Every id of `rows` ends in loans or in rejects, exactly once."""
    kept = _SortedRows(rows)
    kept.reject_unreadable()
    kept.collapse_repeats()
    origination_row, origination_only = kept.join(originations)
    kept.drop_negative_ages()
    kept.end_at_first_event()
    if not rules.keep_late_entry:
        kept.reject_late_entry()
    kept.handle_gaps(rules.censor_gaps)
    loans, panel = _tables(kept, originations, origination_row, rules)
    return Cleaned(loans, panel, pa.Table.from_pylist(kept.rejects, REJECTS), origination_only)


class _SortedRows:
    """The rows still in play, sorted by loan and month, and the loans rejected so far."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows = rows.combine_chunks()
        ids = rows["id"].combine_chunks().dictionary_encode()
        loan, month = ids.indices.to_numpy(), rows["month"].fill_null(FIRST_MONTH).to_numpy()
        self.ids = ids.dictionary
        self.row = np.argsort(loan.astype(np.int64) * MONTH_CODES + (month - FIRST_MONTH), kind="stable")
        self.loan, self.month = loan[self.row], month[self.row]
        self.rejects: list[dict[str, str]] = []

    def values(self, column: str, at: np.ndarray) -> pa.ChunkedArray:
        return self.rows[column].take(self.row[at])

    def firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.loan, prepend=-1))

    def _where(self, test: pa.ChunkedArray) -> np.ndarray:
        return test.fill_null(False).to_numpy()[self.row]

    def _keep(self, keep: np.ndarray) -> None:
        if not keep.all():
            self.row, self.loan, self.month = self.row[keep], self.loan[keep], self.month[keep]

    def _cut_from(self, at: np.ndarray) -> None:
        """Drop these rows and all later rows of their loans."""
        cut = np.full(len(self.ids), len(self.row))
        np.minimum.at(cut, self.loan[at], at)
        self._keep(np.arange(len(self.row)) < cut[self.loan])

    def _reject(self, at: np.ndarray, reason: str, detail: Callable[[int], str]) -> None:
        """Reject the loans of these rows, and describe the first such row of each."""
        if len(at):
            loans, first = np.unique(self.loan[at], return_index=True)
            for id_, row in zip(self.ids.take(loans).to_pylist(), at[first].tolist(), strict=True):
                self.rejects.append({"id": id_, "reason": reason, "detail": detail(row)})
            self._keep(~np.isin(self.loan, loans, kind="table"))

    def _cell(self, column: str, at: int) -> object:
        return self.rows[column][int(self.row[at])].as_py()

    def _month(self, at: int) -> str:
        return month_text(int(self.month[at]))

    def reject_unreadable(self) -> None:
        if UNREADABLE in self.rows.column_names:
            at = np.flatnonzero(self._where(self.rows[UNREADABLE].is_valid()))
            at = at[pc.sort_indices(self.values(UNREADABLE, at)).to_numpy()]  # the same in any row order
            self._reject(at, "unreadable_row", lambda row: str(self._cell(UNREADABLE, row)))

    def collapse_repeats(self) -> None:
        again = np.flatnonzero((np.diff(self.loan) == 0) & (np.diff(self.month) == 0)) + 1
        differs = _differ(self.rows.take(self.row[again]), self.rows.take(self.row[again - 1]))
        repeat = np.zeros(len(self.row), bool)
        repeat[again[~differs]] = True
        self._keep(~repeat)
        same_loan = np.diff(self.loan) == 0
        at = np.flatnonzero(same_loan & (np.diff(self.month) == 0))
        self._reject(at, "conflicting_rows", lambda row: f"two different rows for {self._month(row)}")
        if SPELL in self.rows.column_names:
            spell = self.rows[SPELL].fill_null(0).to_numpy()[self.row]
            at = np.flatnonzero((np.diff(self.loan) == 0) & (np.diff(spell) != 0))
            self._reject(at, "conflicting_rows", lambda _: "two different spells")

    def join(self, originations: pa.Table | None) -> tuple[pa.Array | None, int]:
        """Each loan's origination row, and the number of ids that have only such a row."""
        if originations is None:
            return None, 0
        ids = originations["id"].combine_chunks()
        conflicts = ids.filter(_differ(originations, originations.take(pc.index_in(ids, ids))))
        conflicted = pc.is_in(self.ids, conflicts).to_numpy(zero_copy_only=False)
        at = np.flatnonzero(conflicted[self.loan])
        self._reject(at, "conflicting_rows", lambda _: "two different origination rows")
        return pc.index_in(self.ids, ids), pc.index_in(ids.unique(), self.ids).null_count

    def drop_negative_ages(self) -> None:
        negative = pc.less(self.rows["age"], 0)
        started = np.zeros(len(self.ids), bool)
        started[self.loan[~self._where(negative)]] = True
        self._reject(np.flatnonzero(~started[self.loan]), "not_started", lambda _: "every age is negative")
        self._keep(~self._where(negative))

    def end_at_first_event(self) -> None:
        event = self._where(pc.not_equal(self.rows["status"], SURVIVAL))
        self._cut_from(np.flatnonzero(event[:-1] & (np.diff(self.loan) == 0)) + 1)

    def reject_late_entry(self) -> None:
        def detail(row: int) -> str:
            age = self._cell("age", row)
            return f"first seen in {self._month(row)}, at age {'blank' if age is None else age}"

        firsts = self.firsts()
        self._reject(firsts[self.values("age", firsts).fill_null(1).to_numpy() != 0], "late_entry", detail)

    def handle_gaps(self, censor: bool) -> None:
        at = np.flatnonzero((np.diff(self.loan) == 0) & (np.diff(self.month) != 1)) + 1
        if censor:
            self._cut_from(at)
        else:
            self._reject(at, "gap", lambda row: f"{self._month(row - 1)} is followed by {self._month(row)}")


def _differ(these: pa.Table, those: pa.Table) -> np.ndarray:
    differs = np.zeros(len(these), bool)
    for this, that in zip(these.columns, those.columns, strict=True):
        differs |= values_differ(this, that)
    return differs


def _tables(
    kept: _SortedRows, originations: pa.Table | None, origination_row: pa.Array | None, rules: Rules
) -> tuple[pa.Table, pa.Table]:
    firsts = kept.firsts()
    lengths = np.diff(firsts, append=len(kept.row))
    lasts, loans = firsts + lengths - 1, kept.loan[firsts]
    if len(lengths) and lengths.max() > MAX_HISTORY:
        raise LmsparkError(
            f"The history of {kept.ids[int(loans[lengths.argmax()])]} has {lengths.max():,} months, and the "
            f"limit is {MAX_HISTORY:,}. Correct its dates, or cut the input with input.through."
        )
    origination = kept.month[firsts] - kept.values("age", firsts).fill_null(0).to_numpy()

    def covariate(field: pa.Field, at: np.ndarray) -> pa.Array | pa.ChunkedArray:
        name = stored_as(field.name)
        return kept.values(name, at) if name in kept.rows.column_names else pa.nulls(len(at), field.type)

    def fixed(field: pa.Field) -> pa.Array | pa.ChunkedArray:
        # The first row's value, so that a fixed covariate never tells of a later month.
        own = covariate(field, firsts)
        if originations is None or origination_row is None or field.name not in originations.column_names:
            return own
        return pc.coalesce(originations[field.name].take(origination_row.take(loans)), own)

    months = [to_dates(month) for month in (origination, kept.month[firsts], kept.month[lasts])]
    loan_columns = [kept.ids.take(loans), *months, kept.values("status", lasts), *map(fixed, rules.fixed)]
    every, born = np.arange(len(kept.row)), np.repeat(origination, lengths)
    panel_columns = [kept.ids.take(kept.loan), to_dates(born), to_dates(kept.month), kept.month - born]
    panel_columns += [kept.values("status", every), *(covariate(field, every) for field in rules.monthly)]
    return (
        pa.table(loan_columns, schema=pa.schema([*LOANS, *rules.fixed])),
        pa.table(panel_columns, schema=pa.schema([*PANEL, *rules.monthly])),
    )
