"""Spells, visits and intervals to a row a step. A row holds only what was measured by its end."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Column, Kept, Rules
from lmspark._cleaning.outcomes import OUTCOMES, Outcomes
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.raw import stored_as, times_of
from lmspark._time.months import LAST_DAY
from lmspark._time.steps import row_of


class _Lifetimes(NamedTuple):
    """Each id's start day, the places where its history begins and ends, and how."""

    zero: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    status: pa.ChunkedArray


def clean_timed(rows: pa.Table, rules: Rules) -> tuple[SortedRows, Kept]:
    timing, times, visits = rules.timing, times_of(rows), rules.shape == "visits"
    role = "month" if visits else "start"  # which says when a row's values were measured
    last_key = pc.not_equal(rows["status"], SURVIVAL).fill_null(False).to_numpy() if visits else times["end"]
    left = SortedRows(rows, np.where(np.isnan(times[role]), -np.inf, times[role]), last_key)
    left.collapse_repeats()
    left.reject_unreadable()
    spans = _spans(left, OUTCOMES[rules.shape](left, times, rules), rules)

    # A subject all of whose visits come too late is still at risk, so such rows are blanked before they are dropped.
    measured, late = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
    measured[left.row] = timing.place(role, times[role][left.row], spans.zero[left.loan])
    late[left.row] = _after(measured[left.row], spans.end[left.loan])
    left.rows = _masked(left.rows, late, rules)
    fixed = [left.only_value(stored_as(name), rules.heading(name)) for name in rules.fixed.names]
    if visits and len(left.followers(left.time[1:] == left.time[:-1])):
        _reject_two_values(left, rules)
    loans = left.loan[left.firsts()]
    left.keep(~_after(measured[left.row], timing.cut(spans.zero)[left.loan]), Fate.AFTER_THROUGH)
    left.keep(~late[left.row], Fate.AFTER_END)

    zero, begin, end = (values[loans] for values in spans[:3])
    entry, exit_, status, origin = timing.rows(begin), timing.rows(end), spans.status.take(loans), timing.axis.origin
    if (too_long := timing.too_long(entry, exit_)).any():
        raise timing.length_error(f"The history of id {left.ids[int(loans[too_long.argmax()])]}")
    entry, exit_ = entry.astype(np.int64), exit_.astype(np.int64)
    if origin is not None and len(loans):
        unseen = (exit_ - origin - end).clip(0) * pc.equal(status, SURVIVAL).to_numpy()
        left.counts.update({"steps_unseen": float(unseen.sum()), "steps_at_risk": int((exit_ - entry).sum())})
        left.counts.update(("real_day", int(day)) for day in (zero.min(), timing.real_days(end, zero).max()))
    left.note_steps(steps := timing.rows(measured[left.row]))
    monthly = _values_by_step(left, steps, loans, entry, exit_, rules)
    origination, fixed = entry if origin is None else np.full(len(loans), origin), [its.take(loans) for its in fixed]
    return left, Kept(
        loans, left.ids.take(loans), origination, entry, exit_, status, zero.astype(np.int64), fixed, monthly
    )


def _spans(left: SortedRows, outcomes: Outcomes, rules: Rules) -> _Lifetimes:
    """Censored at `through`."""
    timing, (times, first_visit, status) = rules.timing, outcomes
    zero = timing.zero(times["start"], first_visit)
    (begin, end), cut = timing.span(times, zero), timing.cut(zero)
    left.reject_loans(np.isnan(zero) | np.isnan(end), "no_outcome", lambda _: "no row says when it starts, or ends")
    backward = _after(begin, end) if timing.axis.by_age else timing.rows(end) < timing.rows(begin)
    left.reject_loans(backward, "unreadable_row", lambda _: "it ends before it starts")
    if len(loans := left.loan[left.firsts()]):
        left.counts["input_day", int(timing.real_days(end[loans], zero[loans]).max().clip(max=LAST_DAY))] = 1
        left.counts.update(("outcome", outcome) for outcome in status.take(loans).to_pylist())
    left.counts["loans_after_through"] += int(_after(begin, cut)[loans].sum())
    left.keep(~_after(begin, cut)[left.loan], Fate.AFTER_THROUGH)
    if timing.axis.by_age and not rules.keep_late_entry:
        starts, unit = times["start"], timing.unit.plural
        left.reject_loans(_after(begin, 0), "late_entry", lambda loan: f"first seen at {starts[loan]:g} {unit}")
    censored = pc.if_else(pa.array(_after(end, cut)), SURVIVAL, status)
    return _Lifetimes(zero, begin, np.maximum(begin, np.minimum(end, cut)), censored)


def _after(place: np.ndarray, other: np.ndarray | int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.asarray(row_of(place - other) > 0)


def _masked(rows: pa.Table, mask: np.ndarray, rules: Rules) -> pa.Table:
    for name in map(stored_as, (*rules.fixed.names, *rules.monthly.names) if mask.any() else ()):
        rows = rows.drop_columns(name).append_column(name, pc.if_else(mask, None, rows[name]))
    return rows


def _reject_two_values(left: SortedRows, rules: Rules) -> None:
    """Visits at one time may complete each other, but not differ."""
    loans = {rules.heading(name): left.loan[left.changes(name, at_one_time=True)] for name in rules.monthly.names}
    left.reject_differing(loans, lambda _: "two visits at one time")


def _values_by_step(
    left: SortedRows, steps: np.ndarray, loans: np.ndarray, entry: np.ndarray, exit_: np.ndarray, rules: Rules
) -> list[Column]:
    """Each step takes the last row measured by then: of visits, the last that has a value."""
    if not rules.monthly:
        return []
    lengths, loan = exit_ - entry + 1, np.searchsorted(loans, left.loan)
    target = (np.cumsum(lengths) - lengths)[loan] + (np.fmax(steps, entry[loan]) - entry[loan]).astype(np.int64)
    own_from, rows = np.searchsorted(left.loan, loans).repeat(lengths), np.append(left.row, 0)

    def last_of(at: np.ndarray) -> pa.Array:
        last = np.full(len(own_from), -1)
        np.maximum.at(last, target[at], at)
        last = np.maximum.accumulate(last)
        return pa.array(rows[last], mask=last < own_from)

    every = last_of(np.arange(len(left.row)))
    return [
        column.take(
            last_of(np.flatnonzero(left.where(column.is_valid())))
            if column.null_count and rules.shape == "visits"
            else every
        )
        for column in (left.rows[name] for name in rules.monthly.names)
    ]
