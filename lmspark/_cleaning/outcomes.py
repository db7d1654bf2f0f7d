"""When and how each history begins and ends, for the shapes that have exact times: spells, intervals and visits.

A time is a day from 1970, or a number as the file has it, and NaN where there is none. Times go by their role:
start, end, duration, or month, which is a visit's. A position is an index among the sorted rows still in play.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import values_differ
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.shared_rules import (
    end_at_first_event,
    end_each_in,
    handle_gaps,
    only_value,
    reject_conflicts,
    reject_differing,
)
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._sources.raw import TIMES
from lmspark._spelling.values import floats
from lmspark._time.months import date_of

Times = dict[str, np.ndarray]  # by role
_SLACK_STEPS = 1e-9  # two intervals that are this near each other join


class Outcomes(NamedTuple):
    """A value for each loan. The time of the role `month` is that of its last visit."""

    times: Times
    first_visit: np.ndarray
    status: pa.ChunkedArray


def _by_loan(in_play: SortedRows, by_row: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """For each loan, the value at its position among these, or NaN."""
    values = np.full(len(in_play.ids), np.nan)
    values[in_play.loan[positions]] = by_row[in_play.row[positions]]
    return values


def _first_to_last(in_play: SortedRows, times: Times) -> Outcomes:
    """Each history starts as its first row does, and ends as its last."""
    firsts, lasts = in_play.firsts(), in_play.lasts()
    of_loans = {role: _by_loan(in_play, times[role], firsts if role == "start" else lasts) for role in TIMES}
    return Outcomes(of_loans, of_loans["month"], in_play.last_value("status"))


def _of_spells(in_play: SortedRows, times: Times, rules: Rules) -> Outcomes:
    reject_conflicts(in_play, in_play.followers(), lambda _: "two spells", rules)
    return _first_to_last(in_play, times)


def _of_intervals(in_play: SortedRows, times: Times, rules: Rules) -> Outcomes:
    timing = rules.timing
    is_dated = "start" in timing.dates
    start, stop = times["start"], times["end"]
    if is_dated:
        start, stop = timing.grains(start), timing.grains(stop)
    slack = _SLACK_STEPS * timing.axis.step.days / timing.unit.days
    widest_join = 1 if is_dated else slack  # a start on the day after a stop joins it

    def holes() -> np.ndarray:
        """From each position's stop to the next one's start. An overlap is negative."""
        return np.asarray(start[in_play.row[1:]] - stop[in_play.row[:-1]])

    def written(role: str, position: int) -> str:
        time = times[role][in_play.row[position]]
        return str(date_of(int(np.floor(time)))) if is_dated and np.isfinite(time) else f"{time:g}"

    def backward(position: int) -> str:
        return f"the interval from {written('start', position)} stops before it starts"

    def between(position: int) -> str:
        return (
            f"an interval stops at {written('end', position - 1)}, and the next starts at {written('start', position)}"
        )

    def name_twins(position: int) -> str:
        return f"two intervals from {written('start', position)}"

    in_play.reject(np.flatnonzero((stop < start)[in_play.row]), "unreadable_row", backward)
    stops = times["end"][in_play.row]
    reject_conflicts(
        in_play, in_play.followers((np.diff(in_play.time) == 0) & (stops[1:] == stops[:-1])), name_twins, rules
    )
    in_play.reject(in_play.followers(holes() < -slack), "conflicting_rows", between)
    if rules.ends_in:
        end_each_in(in_play, rules.ends_in)
    end_at_first_event(in_play)
    handle_gaps(in_play, in_play.followers(holes() > widest_join), between, rules)
    return _first_to_last(in_play, times)


def _of_visits(in_play: SortedRows, times: Times, rules: Rules) -> Outcomes:
    """The outcome is the last status. A row without a time is the subject's own, from `input.subjects`."""
    of_loans = {role: np.full(len(in_play.ids), np.nan) for role in TIMES}
    for role in ("start", "end", "duration"):
        if TIMES[role] in in_play.rows.column_names:
            of_loans[role] = floats(only_value(in_play, TIMES[role], rules.heading(role)))

    # A visit and an event may share a day, and then the event is sorted last. Any other two statuses clash.
    changes = in_play.changes("status", at_one_time=True)
    clashes = changes[in_play.events()[changes - 1] | np.isinf(in_play.time[changes])]
    reject_differing(in_play, {rules.heading("status"): in_play.loan[clashes]}, lambda _: "two outcomes")

    visits = np.flatnonzero(np.isfinite(in_play.time))
    is_first = np.diff(in_play.loan[visits], prepend=-1) != 0
    is_last = np.diff(in_play.loan[visits], append=-1) != 0
    first_visit = _by_loan(in_play, times["month"], visits[is_first])
    of_loans["month"] = _by_loan(in_play, times["month"], visits[is_last])
    status = in_play.last_value("status")
    has_outcome_times = not (np.isnan(of_loans["end"]).all() and np.isnan(of_loans["duration"]).all())
    _count_doubtful_events(in_play, status, has_outcome_times)
    in_play.reject_loans(
        status.is_null().to_numpy(), "no_outcome", lambda _: "it is not in both the visits and input.subjects"
    )
    return Outcomes(of_loans, first_visit, status)


def _count_doubtful_events(in_play: SortedRows, outcome: pa.ChunkedArray, has_outcome_times: bool) -> None:
    """Count the loans whose event a later status overrules, and those whose event is at some visits but not all."""
    is_event = in_play.events()
    events = np.flatnonzero(is_event)
    overruled = events[values_differ(in_play.values("status", events), outcome.take(in_play.loan[events]))]
    in_play.counts["events_overruled"] += len(np.unique(in_play.loan[overruled]))
    if not has_outcome_times:
        with_event, visits = np.bincount(in_play.loan, is_event), np.bincount(in_play.loan)
        in_play.counts["events_seen_earlier"] += int(((with_event > 1) & (with_event < visits)).sum())


OUTCOMES: dict[str, Callable[[SortedRows, Times, Rules], Outcomes]] = {
    "spells": _of_spells,
    "intervals": _of_intervals,
    "visits": _of_visits,
}
