"""Spells, visits and intervals to a row for each step. A row holds only what was measured by its end.

A time's *place* is where it lies on the axis: an age in steps on the age clock, and a day on the calendar.
A position is an index among the sorted rows that are still in play.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Column, Kept, Rules
from lmspark._cleaning.outcomes import OUTCOMES, Outcomes
from lmspark._cleaning.shared_rules import collapse_repeats, only_value, reject_differing, reject_unreadable
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.raw import stored_as, times_of
from lmspark._time.months import LAST_DAY
from lmspark._time.steps import row_of


class _Lifetimes(NamedTuple):
    """For each loan, the day of its start, the places where its history begins and ends, and how it ends."""

    start_day: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    status: pa.ChunkedArray

    def of_loans(self, loans: np.ndarray) -> "_Lifetimes":
        return _Lifetimes(self.start_day[loans], self.begin[loans], self.end[loans], self.status.take(loans))


def clean_timed(rows: pa.Table, rules: Rules) -> tuple[SortedRows, Kept]:
    """Apply every rule of these shapes, and expand the loans that are kept."""
    timing, times = rules.timing, times_of(rows)
    if rules.shape == "visits":
        measured_at = "month"  # the role that says when a row's values were measured
        tie_break = pc.not_equal(rows["status"], SURVIVAL).fill_null(False).to_numpy()
    else:
        measured_at, tie_break = "start", times["end"]
    in_play = SortedRows.of(rows, np.where(np.isnan(times[measured_at]), -np.inf, times[measured_at]), tie_break)
    collapse_repeats(in_play)
    reject_unreadable(in_play)
    lifetimes = _lifetimes(in_play, OUTCOMES[rules.shape](in_play, times, rules), rules)

    # A subject all of whose visits come too late is still at risk, so such rows are blanked before they are dropped.
    place = np.full(len(rows), np.nan)  # of each row
    place[in_play.row] = timing.place(measured_at, times[measured_at][in_play.row], lifetimes.start_day[in_play.loan])
    is_after_end = np.zeros(len(rows), bool)
    is_after_end[in_play.row] = _is_after(place[in_play.row], lifetimes.end[in_play.loan])
    if is_after_end.any():
        in_play.rows = _with_blank_covariates(in_play.rows, is_after_end, rules)
    fixed = [only_value(in_play, stored_as(name), rules.heading(name)) for name in rules.fixed.names]
    if rules.shape == "visits":
        _reject_two_values(in_play, rules)
    loans = in_play.loan[in_play.firsts()]
    through = timing.cut(lifetimes.start_day)
    in_play.keep(~_is_after(place[in_play.row], through[in_play.loan]), Fate.AFTER_THROUGH)
    in_play.keep(~is_after_end[in_play.row], Fate.AFTER_END)
    in_play.note_steps(steps := timing.rows(place[in_play.row]))
    return in_play, _expanded(in_play, loans, lifetimes.of_loans(loans), steps, fixed, rules)


def _lifetimes(in_play: SortedRows, outcomes: Outcomes, rules: Rules) -> _Lifetimes:
    """Place each history on the axis, reject those that cannot be, and censor the others at `input.through`."""
    timing, times, status = rules.timing, outcomes.times, outcomes.status
    start_day = timing.zero(times["start"], outcomes.first_visit)
    begin, end = timing.span(times, start_day)
    through = timing.cut(start_day)
    is_unplaced = np.isnan(start_day) | np.isnan(end)
    in_play.reject_loans(is_unplaced, "no_outcome", lambda _: "no row says when it starts, or ends")
    is_backward = _is_after(begin, end) if timing.axis.by_age else timing.rows(end) < timing.rows(begin)
    in_play.reject_loans(is_backward, "unreadable_row", lambda _: "it ends before it starts")

    loans = in_play.loan[in_play.firsts()]
    if len(loans):
        last_day = timing.real_days(end[loans], start_day[loans]).max().clip(max=LAST_DAY)
        in_play.counts["input_day", int(last_day)] = 1
        in_play.counts.update(("outcome", outcome) for outcome in status.take(loans).to_pylist())
    begins_too_late = _is_after(begin, through)
    in_play.counts["loans_after_through"] += int(begins_too_late[loans].sum())
    in_play.keep(~begins_too_late[in_play.loan], Fate.AFTER_THROUGH)

    def first_seen(loan: int) -> str:
        return f"first seen at {times['start'][loan]:g} {timing.unit.plural}"

    if timing.axis.by_age and not rules.keep_late_entry:
        in_play.reject_loans(_is_after(begin, 0), "late_entry", first_seen)
    censored = pc.if_else(pa.array(_is_after(end, through)), SURVIVAL, status)
    return _Lifetimes(start_day, begin, np.maximum(begin, np.minimum(end, through)), censored)


def _is_after(place: np.ndarray, limit: np.ndarray | int) -> np.ndarray:
    """Whether each place is after its limit by more than rounding. NaN is after nothing."""
    with np.errstate(invalid="ignore"):
        return np.asarray(row_of(place - limit) > 0)


def _with_blank_covariates(rows: pa.Table, is_blanked: np.ndarray, rules: Rules) -> pa.Table:
    for name in map(stored_as, rules.types):
        rows = rows.drop_columns(name).append_column(name, pc.if_else(is_blanked, None, rows[name]))
    return rows


def _reject_two_values(in_play: SortedRows, rules: Rules) -> None:
    """Reject the loans whose visits at one time differ. Such visits may complete each other."""
    if len(in_play.followers(in_play.time[1:] == in_play.time[:-1])):
        loans_by_heading = {
            rules.heading(name): in_play.loan[in_play.changes(name, at_one_time=True)] for name in rules.monthly.names
        }
        reject_differing(in_play, loans_by_heading, lambda _: "two visits at one time")


def _expanded(
    in_play: SortedRows, loans: np.ndarray, lifetimes: _Lifetimes, steps: np.ndarray, fixed: list[Column], rules: Rules
) -> Kept:
    """The kept `loans`, whose `lifetimes` these are, with a row for each step. `steps` has one for each position."""
    timing, origin = rules.timing, rules.timing.axis.origin
    entry, exit_ = timing.rows(lifetimes.begin), timing.rows(lifetimes.end)
    too_long = timing.too_long(entry, exit_)
    if too_long.any():
        raise timing.length_error(f"The history of id {in_play.ids[int(loans[too_long.argmax()])]}")
    entry, exit_ = entry.astype(np.int64), exit_.astype(np.int64)
    if origin is not None and len(loans):
        is_censored = pc.equal(lifetimes.status, SURVIVAL).to_numpy()
        unseen = np.where(is_censored, (exit_ - origin - lifetimes.end).clip(0), 0.0)  # of each one's last step
        in_play.counts.update({"steps_unseen": float(unseen.sum()), "steps_at_risk": int((exit_ - entry).sum())})
        first_day, last_day = lifetimes.start_day.min(), timing.real_days(lifetimes.end, lifetimes.start_day).max()
        in_play.counts.update([("real_day", int(first_day)), ("real_day", int(last_day))])
    return Kept(
        loans=loans,
        ids=in_play.ids.take(loans),
        origination=entry if origin is None else np.full(len(loans), origin),
        entry=entry,
        exit=exit_,
        status=lifetimes.status,
        start_day=lifetimes.start_day.astype(np.int64),
        fixed=[column.take(loans) for column in fixed],
        monthly=_values_by_step(in_play, steps, loans, entry, exit_, rules),
    )


def _values_by_step(
    in_play: SortedRows, steps: np.ndarray, loans: np.ndarray, entry: np.ndarray, exit_: np.ndarray, rules: Rules
) -> list[Column]:
    """Each changing covariate in each row of the panel: from the last input row by then, or the last visit with one."""
    if not rules.monthly:
        return []
    lengths = exit_ - entry + 1
    kept_loan = np.searchsorted(loans, in_play.loan)  # for each position
    since_entry = (np.fmax(steps, entry[kept_loan]) - entry[kept_loan]).astype(np.int64)
    panel_row = (np.cumsum(lengths) - lengths)[kept_loan] + since_entry  # that first shows each position
    first_own_position = np.searchsorted(in_play.loan, loans).repeat(lengths)  # for each row of the panel
    input_rows = np.append(in_play.row, 0)

    def latest_rows(positions: np.ndarray) -> pa.Array:
        """For each row of the panel, the input row of its loan's latest position among these, or null."""
        latest = np.full(len(first_own_position), -1)
        np.maximum.at(latest, panel_row[positions], positions)
        latest = np.maximum.accumulate(latest)
        return pa.array(input_rows[latest], mask=latest < first_own_position)

    latest_of_all = latest_rows(np.arange(len(in_play.row)))
    columns = []
    for name in rules.monthly.names:
        column = in_play.rows[name]
        if column.null_count and rules.shape == "visits":
            columns.append(column.take(latest_rows(np.flatnonzero(in_play.in_order(column.is_valid())))))
        else:
            columns.append(column.take(latest_of_all))
    return columns
