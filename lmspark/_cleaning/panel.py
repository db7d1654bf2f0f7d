"""The rules for panels, the agencies' among them, in order."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded
from lmspark._arrays.columns import values_differ
from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Column, Kept, Rules
from lmspark._cleaning.sorted_rows import SortedRows, made_alike
from lmspark._sources.raw import MOVED_SCORE, stored_as
from lmspark._sources.recognising.layouts import FURTHER
from lmspark._spelling.values import each, floats
from lmspark._time.steps import Step, row_of


def month_by_month(rows: pa.Table, rules: Rules) -> SortedRows:
    """The rows after the first rules, which look at no more than one month of a loan at a time."""
    grain = rules.timing.grain
    left = SortedRows(rows, rows["month"].fill_null(grain.first).to_numpy())
    _take_moved_score(left)
    left.collapse_repeats(FURTHER if rules.shape == "agency" else ())
    if pc.any(is_negative := pc.less(left.rows["age"], 0)).as_py():
        left.fates.drop(left.row[left.where(is_negative)], Fate.BEFORE_START)  # they stay in play, and can conflict
    left.reject_unreadable()
    again = left.followers(np.diff(left.time) == 0)
    left.reject_conflicts(again, lambda row: f"two rows for {grain.text(int(left.time[row]))}", rules)
    return left


def clean_panel(
    rows: pa.Table, originations: pa.Table | None, rules: Rules, cut_short: pa.Array
) -> tuple[SortedRows, Kept]:
    """`cut_short` has the ids whose rows after `input.through` were left out."""
    grain, left = rules.timing.grain, month_by_month(rows, rules)
    if originations is not None and len(originations["id"].unique()) < len(originations):
        originations = made_alike(originations, originations["id"].combine_chunks(), FURTHER)
    origination_row = _join(left, originations)
    _drop_negative_ages(left)
    if rules.ends_in:
        left.end_each_in(rules.ends_in, but_for=cut_short)
    rows_of_loan, events_of_loan = _rows_and_events(left) if rules.shape == "panel" else (None, None)
    left.end_at_first_event()
    if not rules.keep_late_entry:
        _reject_late_entry(left, grain)
    _handle_gaps(left, grain, rules)
    declared = {f.name: left.only_value(f.name, rules.heading(f.name)) for f in rules.fixed if rules.shape == "panel"}

    if rows_of_loan is not None and events_of_loan is not None:
        _count_outcomes_on_every_row(left, rows_of_loan, events_of_loan)

    left.order_loans(_born(left, left.firsts()))  # so that each partition's rows are one slice of the panel
    firsts = left.firsts()
    loans = left.loan[firsts]

    def fixed(name: str) -> Column:
        if name in declared:
            return declared[name].take(loans)
        own: Column = pa.nulls(len(loans), rules.fixed.field(name).type)
        if stored_as(name) in left.rows.column_names:
            own = left.values(stored_as(name), firsts)  # the first row's, so that it never tells of a later month
        if originations is None or origination_row is None or name not in originations.column_names:
            return own
        return pc.coalesce(originations[name].take(origination_row.take(loans)), own)

    return left, _on_the_axis(left, [*map(fixed, rules.fixed.names)], rules)


def _born(left: SortedRows, firsts: np.ndarray) -> np.ndarray:
    return np.asarray(left.time[firsts] - left.values("age", firsts).fill_null(0).to_numpy())


def _on_the_axis(left: SortedRows, fixed: list[Column], rules: Rules) -> Kept:
    """Where a step is longer than the input's rows, the last of them stands for it."""
    timing, firsts, lasts = rules.timing, left.firsts(), left.lasts()
    axis, grain = timing.axis, timing.grain
    born = _born(left, firsts)

    def steps(times: np.ndarray, born: np.ndarray) -> np.ndarray:
        if axis.origin is None:
            return axis.step.of_days(grain.last_days(times))
        return axis.origin + row_of((times - born) * (grain.days / axis.step.days)).astype(np.int64)

    entry, exit_, ids = steps(left.time[firsts], born), steps(left.time[lasts], born), left.ids.take(left.loan[firsts])
    if (too_long := timing.too_long(entry, exit_)).any():
        raise timing.length_error(f"The history of id {ids[int(too_long.argmax())]}")
    shown = np.arange(len(left.row))
    if grain != axis.step or rules.conditions:
        left.note_steps(step := steps(left.time, born.repeat(lasts - firsts + 1)))
        shown = np.flatnonzero(np.diff(step, append=step[-1:] + 1) | np.diff(left.loan, append=-1))
    source = left.row if grain == axis.step else left.row[shown]

    def monthly(name: str) -> Column:
        at = source
        if name == "months_late" and rules.shape == "agency":
            codes = coded(left.rows["delinquency"].take(at))
            late = each(lambda code: int(code) if re.fullmatch("[0-9]{1,4}", code) else None, pa.int64())
            return coded(late(codes.dictionary)).take(codes.indices)
        if name in rules.carried:
            blank = left.where(left.rows[name].is_null()) & left.events()
            blank[firsts] = False
            at = left.row[shown - blank[shown]]
        return left.rows[stored_as(name)].take(at)

    start_days = grain.first_days(born)
    if axis.grain and len(ids):
        left.counts.update(
            ("real_day", int(day)) for day in (start_days.min(), grain.first_days(left.time[lasts]).max())
        )
    status = left.values("status", lasts)
    return Kept(
        left.loan[firsts],
        ids,
        steps(born, born),
        entry,
        exit_,
        status,
        start_days,
        fixed,
        [*map(monthly, rules.monthly.names)],
    )


def _take_moved_score(left: SortedRows) -> None:
    """Rows of one month that have it share one score, so that files with and without it still agree."""
    if MOVED_SCORE in left.rows.column_names:
        old, moved = (floats(left.rows[name]) for name in ("credit_score", MOVED_SCORE))
        starts = np.flatnonzero(np.diff(left.loan, prepend=-1) | np.diff(left.time, prepend=0))
        sizes = np.diff(starts, append=len(left.row))
        usual, newer = (np.fmax.reduceat(scores[left.row], starts).repeat(sizes) for scores in (old, moved))
        fill = np.isnan(old[left.row]) & ~np.isnan(newer)
        old[left.row[fill]] = np.where(np.isnan(usual), newer, usual)[fill]
        scores = pa.array(old, from_pandas=True).cast(pa.int64())
        left.rows = left.rows.drop_columns([MOVED_SCORE, "credit_score"]).append_column("credit_score", scores)


def _join(left: SortedRows, originations: pa.Table | None) -> pa.Array | None:
    """Each loan's origination row."""
    if originations is None:
        return None
    ids = originations["id"].combine_chunks()
    first_of_id = originations.take(pc.index_in(ids, ids))
    loans = {
        name: pc.index_in(
            ids.filter(pa.array(values_differ(originations[name], first_of_id[name]))), left.ids
        ).drop_null()
        for name in originations.column_names
    }
    left.reject_differing({name: found.to_numpy() for name, found in loans.items()}, lambda _: "two origination rows")
    return pc.index_in(left.ids, ids)


def _drop_negative_ages(left: SortedRows) -> None:
    is_negative = pc.less(left.rows["age"], 0)
    if not pc.any(is_negative).as_py():
        return
    started = np.zeros(len(left.ids), bool)
    started[left.loan[~left.where(is_negative)]] = True
    left.reject_loans(~started, "not_started", lambda _: "every age is negative")
    left.keep(~left.where(is_negative), Fate.BEFORE_START)


def _rows_and_events(left: SortedRows) -> tuple[np.ndarray, np.ndarray]:
    """For each loan, how many rows it has in play, and how many of them have an event."""
    return np.bincount(left.loan), np.bincount(left.loan, left.events())


def _count_outcomes_on_every_row(left: SortedRows, rows: np.ndarray, events: np.ndarray) -> None:
    """Among the loans that are kept with an event, from the rows and events that each had before it was ended."""
    loans = left.loan[left.events()]
    loans = loans[rows[loans] > 1]
    left.counts["with_event"] += len(loans)
    left.counts["with_event_throughout"] += int((events[loans] == rows[loans]).sum())


def _reject_late_entry(left: SortedRows, grain: Step) -> None:
    def detail(row: int) -> str:
        age = left.cell("age", row)
        return f"first seen in {grain.text(int(left.time[row]))}, at age {'blank' if age is None else age}"

    firsts = left.firsts()
    left.reject(firsts[left.values("age", firsts).fill_null(1).to_numpy() != 0], "late_entry", detail)


def _handle_gaps(left: SortedRows, grain: Step, rules: Rules) -> None:
    def detail(row: int) -> str:
        return " is followed by ".join(grain.text(int(time)) for time in left.time[row - 1 : row + 1])

    left.handle_gaps(left.followers(np.diff(left.time) != 1), detail, rules)
