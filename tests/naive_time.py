"""Steps, clocks and shapes a row at a time, in exact fractions and Python's own dates."""

import datetime as dt
from fractions import Fraction
from itertools import count
from typing import NamedTuple

YEAR = Fraction(1461, 4)
DAYS = {"day": 1, "week": 7, "month": YEAR / 12, "quarter": YEAR / 4, "year": YEAR}
MONTHS = {"month": 1, "quarter": 3, "year": 12}
ORIGIN = dt.date(2000, 1, 1)


class Subject(NamedTuple):
    """Times are days from its start."""

    id: str
    start: dt.date
    end: Fraction
    status: str
    values: tuple  # (time, value), in order


def period(date, step):
    if step in MONTHS:
        return dt.date(date.year, date.month - (date.month - 1) % MONTHS[step], 1)
    return date - dt.timedelta(date.weekday() if step == "week" else 0)


def later(first, steps, step):
    if step not in MONTHS:
        return first + dt.timedelta(steps * DAYS[step])
    year, month = divmod(first.year * 12 + first.month - 1 + steps * MONTHS[step], 12)
    return dt.date(year, month + 1, 1)


def row_ends(subject, step, clock):
    """Each row's date, and the last time that it may know of."""
    for k in count():
        if clock == "age":
            date, until = later(period(ORIGIN, step), k, step), k * DAYS[step]
        else:
            date = later(period(subject.start, step), k, step)
            until = (later(date, 1, step) - subject.start).days - 1
        yield date, until
        if until >= subject.end:
            return


def panel(subjects, step, clock, carry=True, through=None):
    """(id, month, age, status, value). Visits carry a value past a missing one, and intervals do not."""
    rows = []
    for subject in sorted(subjects):
        if through and (through - subject.start).days < subject.end:
            subject = subject._replace(end=(through - subject.start).days, status="survival")
        for k, (date, until) in enumerate(row_ends(subject, step, clock) if subject.end >= 0 else ()):
            known = [
                v for time, v in subject.values if time <= min(until, subject.end) and (v is not None or not carry)
            ]
            rows.append(
                (subject.id, date, k, subject.status if until >= subject.end else "survival", [None, *known][-1])
            )
    return rows


def macro_month(subject, until):
    """The last month that has ended by then."""
    next_day = subject.start + dt.timedelta(int(until) + 1)
    return later(period(next_day, "month"), -1, "month")


def as_visits(subjects, time, **ending):
    return [
        {"id": s.id, "time": time(s, at), "status": s.status, "x": value}
        | {role: cell(s) for role, cell in ending.items()}
        for s in subjects
        for at, value in s.values
    ]


def as_intervals(subjects, time):
    rows = []
    for s in subjects:
        values = [(at, value) for at, value in s.values if at < s.end or at == 0]
        for (at, value), stop in zip(values, [*(at for at, _ in values[1:]), s.end], strict=True):
            status = s.status if at == values[-1][0] else ""
            rows.append({"id": s.id, "start": time(s, at), "stop": time(s, stop), "status": status, "x": value})
    return rows


def date_at(subject, days):
    return subject.start + dt.timedelta(int(days))
