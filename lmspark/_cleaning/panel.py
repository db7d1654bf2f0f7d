"""The rules for panels, the agencies' among them, in order.

A panel has a row for each loan and period. That period is its *grain*, which may be finer than the output's step.
A position is an index among the sorted rows that are still in play.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning import agency
from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Column, Kept, Rules
from lmspark._cleaning.shared_rules import (
    collapse_repeats,
    end_at_first_event,
    end_each_in,
    handle_gaps,
    only_value,
    reject_conflicts,
    reject_unreadable,
)
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._sources.raw import stored_as
from lmspark._sources.recognising.layouts import COVARIATES_ADDED_IN_RULES_2
from lmspark._sources.timing import Timing
from lmspark._time.steps import Step, row_of


class _RowsByLoan(NamedTuple):
    """For each loan, how many rows it had before its first event ended it, and how many of them had an event."""

    rows: np.ndarray
    events: np.ndarray


def month_by_month(rows: pa.Table, rules: Rules) -> SortedRows:
    """The rows after the first rules, which look at no more than one period of a loan at a time."""
    grain = rules.timing.grain
    in_play = SortedRows.of(rows, rows["month"].fill_null(grain.first).to_numpy())
    agency.take_moved_score(in_play)
    collapse_repeats(in_play, COVARIATES_ADDED_IN_RULES_2 if rules.shape == "agency" else ())
    is_negative = pc.less(in_play.rows["age"], 0)
    if pc.any(is_negative).as_py():  # such rows stay in play for now, since they can conflict
        in_play.fates.drop(in_play.row[in_play.in_order(is_negative)], Fate.BEFORE_START)
    reject_unreadable(in_play)

    def name_rows(position: int) -> str:
        return f"two rows for {grain.text(int(in_play.time[position]))}"

    reject_conflicts(in_play, in_play.followers(np.diff(in_play.time) == 0), name_rows, rules)
    return in_play


def clean_panel(
    rows: pa.Table, origination_rows: pa.Table | None, rules: Rules, cut_short: pa.Array
) -> tuple[SortedRows, Kept]:
    """Apply every rule. `cut_short` has the ids whose rows after `input.through` were left out."""
    grain, is_own = rules.timing.grain, rules.shape == "panel"
    in_play = month_by_month(rows, rules)
    originations = None if origination_rows is None else agency.join_originations(in_play, origination_rows)
    _drop_negative_ages(in_play)
    if rules.ends_in:
        end_each_in(in_play, rules.ends_in, cut_short)
    before_ending = None
    if is_own:
        before_ending = _RowsByLoan(np.bincount(in_play.loan), np.bincount(in_play.loan, in_play.events()))
    end_at_first_event(in_play)
    if not rules.keep_late_entry:
        _reject_late_entry(in_play, grain)
    _handle_gaps(in_play, grain, rules)
    declared_fixed = {}  # by `input.fixed`: a value for each loan
    if before_ending is not None:
        declared_fixed = {name: only_value(in_play, name, rules.heading(name)) for name in rules.fixed.names}
        _count_outcomes_on_every_row(in_play, before_ending)

    in_play.order_loans(_originated(in_play, in_play.firsts()))  # so that each partition's rows lie together
    firsts = in_play.firsts()
    fixed = []
    for field in rules.fixed:
        if field.name in declared_fixed:
            fixed.append(declared_fixed[field.name].take(in_play.loan[firsts]))
        else:
            fixed.append(agency.fixed_covariate(in_play, firsts, field, originations))
    return in_play, _on_the_axis(in_play, fixed, rules)


def _drop_negative_ages(in_play: SortedRows) -> None:
    is_negative = pc.less(in_play.rows["age"], 0)
    if not pc.any(is_negative).as_py():
        return
    has_started = np.zeros(len(in_play.ids), bool)
    has_started[in_play.loan[~in_play.in_order(is_negative)]] = True
    in_play.reject_loans(~has_started, "not_started", lambda _: "every age is negative")
    in_play.keep(~in_play.in_order(is_negative), Fate.BEFORE_START)


def _reject_late_entry(in_play: SortedRows, grain: Step) -> None:
    def detail(position: int) -> str:
        age = in_play.cell("age", position)
        return f"first seen in {grain.text(int(in_play.time[position]))}, at age {'blank' if age is None else age}"

    firsts = in_play.firsts()
    is_late = in_play.values("age", firsts).fill_null(1).to_numpy() != 0
    in_play.reject(firsts[is_late], "late_entry", detail)


def _handle_gaps(in_play: SortedRows, grain: Step, rules: Rules) -> None:
    def detail(position: int) -> str:
        before, after = in_play.time[position - 1 : position + 1].tolist()
        return f"{grain.text(before)} is followed by {grain.text(after)}"

    handle_gaps(in_play, in_play.followers(np.diff(in_play.time) != 1), detail, rules)


def _count_outcomes_on_every_row(in_play: SortedRows, before_ending: _RowsByLoan) -> None:
    """Count the kept loans of several rows that have an event, and those of them that had it on every row."""
    loans = in_play.loan[in_play.events()]
    loans = loans[before_ending.rows[loans] > 1]
    in_play.counts["with_event"] += len(loans)
    in_play.counts["with_event_throughout"] += int((before_ending.events[loans] == before_ending.rows[loans]).sum())


def _originated(in_play: SortedRows, firsts: np.ndarray) -> np.ndarray:
    """Each loan's period of age 0: its first less its first age, with a blank age as 0."""
    return np.asarray(in_play.time[firsts] - in_play.values("age", firsts).fill_null(0).to_numpy())


def _steps_of(periods: np.ndarray, originated: np.ndarray, timing: Timing) -> np.ndarray:
    """The output's step for each of the input's periods: by the calendar, or by the time since origination."""
    axis, grain = timing.axis, timing.grain
    if axis.origin is None:
        return axis.step.of_days(grain.last_days(periods))
    return axis.origin + row_of((periods - originated) * (grain.days / axis.step.days)).astype(np.int64)


def _on_the_axis(in_play: SortedRows, fixed: list[Column], rules: Rules) -> Kept:
    """The kept loans in the output's steps. Where a step is longer than a period, its last row stands for it."""
    timing, firsts, lasts = rules.timing, in_play.firsts(), in_play.lasts()
    axis, grain = timing.axis, timing.grain
    loans = in_play.loan[firsts]
    ids = in_play.ids.take(loans)
    originated = _originated(in_play, firsts)
    entry = _steps_of(in_play.time[firsts], originated, timing)
    exit_ = _steps_of(in_play.time[lasts], originated, timing)
    too_long = timing.too_long(entry, exit_)
    if too_long.any():
        raise timing.length_error(f"The history of id {ids[int(too_long.argmax())]}")

    shown = np.arange(len(in_play.row))  # the positions that become rows of the panel
    if grain != axis.step or rules.conditions:
        steps = _steps_of(in_play.time, originated.repeat(lasts - firsts + 1), timing)
        in_play.note_steps(steps)
        shown = np.flatnonzero(np.diff(steps, append=steps[-1:] + 1) | np.diff(in_play.loan, append=-1))
    shown_rows = in_play.row if grain == axis.step else in_play.row[shown]

    monthly = []
    for name in rules.monthly.names:
        if name == "months_late" and rules.shape == "agency":
            monthly.append(agency.months_late(in_play.rows["delinquency"].take(shown_rows)))
        elif name in rules.carried:
            monthly.append(agency.carried_onto_events(in_play, name, firsts, shown))
        else:
            monthly.append(in_play.rows[stored_as(name)].take(shown_rows))

    start_days = grain.first_days(originated)
    if axis.grain and len(ids):
        first_day, last_day = start_days.min(), grain.first_days(in_play.time[lasts]).max()
        in_play.counts.update([("real_day", int(first_day)), ("real_day", int(last_day))])
    return Kept(
        loans=loans,
        ids=ids,
        origination=_steps_of(originated, originated, timing),
        entry=entry,
        exit=exit_,
        status=in_play.values("status", lasts),
        start_day=start_days,
        fixed=fixed,
        monthly=monthly,
    )
