"""When and how each history begins and ends, for each shape that has exact times."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import values_differ
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._sources.raw import TIMES
from lmspark._spelling.values import floats
from lmspark._time.months import date_of

Times = dict[str, np.ndarray]  # by role


class Outcomes(NamedTuple):
    """A value for each id."""

    times: Times
    first_visit: np.ndarray
    status: pa.ChunkedArray


def _at(left: SortedRows, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each id, the value in its row among these."""
    found = np.full(len(left.ids), np.nan)
    found[left.loan[rows]] = values[left.row[rows]]
    return found


def _first_to_last(left: SortedRows, times: Times) -> Outcomes:
    spans = {role: _at(left, times[role], left.firsts() if role == "start" else left.lasts()) for role in TIMES}
    return Outcomes(spans, spans["month"], left.last_value("status"))


def _of_spells(left: SortedRows, times: Times, rules: Rules) -> Outcomes:
    left.reject_conflicts(left.followers(), lambda _: "two spells", rules)
    return _first_to_last(left, times)


def _of_intervals(left: SortedRows, times: Times, rules: Rules) -> Outcomes:
    timing, dated = rules.timing, "start" in rules.timing.dates
    start, stop = (timing.grains(times[role]) if dated else times[role] for role in ("start", "end"))
    slack = 1e-9 * timing.axis.step.days / timing.unit.days

    def holes() -> np.ndarray:
        return start[left.row[1:]] - stop[left.row[:-1]]

    def said(role: str, row: int) -> str:
        time = times[role][left.row[row]]
        return str(date_of(int(np.floor(time)))) if dated and np.isfinite(time) else f"{time:g}"

    def between(row: int) -> str:
        return f"an interval stops at {said('end', row - 1)}, and the next starts at {said('start', row)}"

    backward = np.flatnonzero((stop < start)[left.row])
    left.reject(
        backward, "unreadable_row", lambda row: f"the interval from {said('start', row)} stops before it starts"
    )
    twice = (np.diff(left.time) == 0) & (times["end"][left.row[1:]] == times["end"][left.row[:-1]])
    left.reject_conflicts(left.followers(twice), lambda row: f"two intervals from {said('start', row)}", rules)
    left.reject(left.followers(holes() < -slack), "conflicting_rows", between)
    if rules.ends_in:
        left.end_each_in(rules.ends_in)
    left.end_at_first_event()
    left.handle_gaps(left.followers(holes() > (1 if dated else slack)), between, rules)
    return _first_to_last(left, times)


def _of_visits(left: SortedRows, times: Times, rules: Rules) -> Outcomes:
    """A row without a time is the subject's own, from `input.subjects`."""
    spans = {role: np.full(len(left.ids), np.nan) for role in TIMES}
    for role in ("start", "end", "duration"):
        if TIMES[role] in left.rows.column_names:
            spans[role] = floats(left.only_value(TIMES[role], rules.heading(role)))
    changes = left.changes("status", at_one_time=True)  # a visit and an event may share a day, and the event is last
    clashes = changes[left.events()[changes - 1] | np.isinf(left.time[changes])]
    left.reject_differing({rules.heading("status"): left.loan[clashes]}, lambda _: "two outcomes")

    visits = np.flatnonzero(np.isfinite(left.time))
    is_first, is_last = np.diff(left.loan[visits], prepend=-1) != 0, np.diff(left.loan[visits], append=-1) != 0
    spans["month"], status = _at(left, times["month"], visits[is_last]), left.last_value("status")
    first_visit = _at(left, times["month"], visits[is_first])
    events = np.flatnonzero(left.events())
    overruled = events[values_differ(left.values("status", events), status.take(left.loan[events]))]
    left.counts["events_overruled"] += len(np.unique(left.loan[overruled]))
    if all(np.isnan(spans[role]).all() for role in ("end", "duration")):
        with_event, every = np.bincount(left.loan, left.events()), np.bincount(left.loan)
        left.counts["events_seen_earlier"] += int(((with_event > 1) & (with_event < every)).sum())
    left.reject_loans(
        status.is_null().to_numpy(), "no_outcome", lambda _: "it is not in both the visits and input.subjects"
    )
    return Outcomes(spans, first_visit, status)


OUTCOMES: dict[str, Callable[[SortedRows, Times, Rules], Outcomes]] = {
    "spells": _of_spells,
    "intervals": _of_intervals,
    "visits": _of_visits,
}
