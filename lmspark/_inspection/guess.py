"""Which shape a sample has, and which column is what: from the names, and from how values vary within an id."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lmspark._inspection.columns import Column
from lmspark._sources.recognising.roles import ROW_NAMES
from lmspark._sources.spelling.values import column_name

# For each role, patterns of a column's name, the surest first.
_ID = (
    r"^(id|usubjid)$",
    r"^(subject|patient|loan|customer|person|individual|account|case)_?(id|no|nr|num|number|key)?$",
    r"^(subj|pat|pt|p|s|obs)_?(id|no|num)$",
    r"(^|_)id$|^id_",
    r"id$|identifier",
)
_STATUS = (
    r"^(status|cnsr|censored)$",
    r"^(event|outcome|delta|fustat)$",
    r"status|event|outcome|churn|exit_?type|^(dead|death|died|default(ed)?|fail(ed|ure)?)$",
    r"^cens|dea[dt]|default|relapse|arrest|attrition|cancel|fail|^(d|state|stat|rel)$",
)
_START = (
    r"^t?_?(start|begin|entry|enter|from|t0|time0|time1)(_?(dt|date|time|day)s?)?$",
    r"start|begin|entry|issue|orig|enrol|random|diagnos|^dx|accept|open|admi|hire|sign",
)
_END = (
    r"^t?_?(end|stop|exit|to|adt|t1|time2)(_?(dt|date|time|day)s?)?$",
    r"(^|_)end|stop|exit|last|^fu|follow|clos|dea[dt]|event|cancel|term",
)
_DURATION = (
    r"^(duration|futime|tenure|aval|time|t|stime|survtime)$",
    r"^(day|week|month|quarter|year)s$|durat|surv|follow|^fu|^os|^tte",
    r"time|^(day|week|month|year)$|(^|_)(day|week|month|year)s($|_)|length|^t\d$",
)
_TIME = (
    r"^(time|month|period|date|day|obstime|visit_?(date|day|time))$",
    r"time|date|period|^(t|week|year|quarter)s?$|^t_|dt$|(^|_)(day|week|month|year)s?($|_)",
    r"visit|wave",
)
_MOST_STATUSES = 20


@dataclass
class Guess:
    shape: str = "spells"
    roles: dict[str, Column] = field(default_factory=dict)  # by the keys of input.columns
    rivals: dict[str, list[Column]] = field(default_factory=dict)  # that could as well have a role
    subject: np.ndarray | None = None  # each row's, if some have several

    def take(
        self, role: str, columns: Sequence[Column], patterns: Sequence[str], fits: Callable[[Column], object]
    ) -> bool:
        free = [column for column in columns if all(column is not taken for taken in self.roles.values())]
        for pattern in patterns:
            if found := [column for column in free if column.called(pattern) and fits(column)]:
                self.roles[role], self.rivals[role] = found[0], found[1:]
                return True
        return False

    def drop(self, *roles: str) -> None:
        self.roles = {role: column for role, column in self.roles.items() if role not in roles}


def guess(columns: Sequence[Column]) -> Guess:
    found, rows = Guess(), len(columns[0].cells)

    def can_be_id(column: Column) -> bool:
        return column.kind != "number" and column.cells.null_count < rows / 10 and (column.distinct > 2 or rows < 10)

    if not found.take("id", columns, _ID, can_be_id):
        first = columns[column_name(columns[0].name) in ROW_NAMES]
        if (first.kind == "text" and first.distinct == rows > _MOST_STATUSES) or _groups_rows(first):
            found.roles["id"] = first
    found.take(
        "status",
        columns,
        _STATUS,
        lambda column: column.kind not in ("date", "number") and column.distinct <= _MOST_STATUSES,
    )
    if "id" in found.roles and found.roles["id"].distinct < 0.9 * rows:
        found.subject = found.roles["id"].codes
        _several_rows(found, columns, found.subject)
    else:
        _one_row(found, columns)
    return found


def _groups_rows(column: Column) -> bool:
    """Many values, each on a run of rows of its own, as an id has in sorted visits."""
    runs, rows = int(np.count_nonzero(np.diff(column.codes))) + 1, len(column.codes)
    return (
        column.kind in ("text", "whole number")
        and _MOST_STATUSES < column.distinct == runs < rows / 1.5
        and not column.called(_DURATION[-1])
    )


def _is_date(column: Column) -> bool:
    return column.kind == "date"


def _is_count(column: Column) -> bool:
    if not column.is_number or column.called(r"^age|_age$"):
        return False
    return bool(np.nanmin(column.values) >= 0 and not ((column.values >= 1800) & (column.values < 2300)).all())


def _one_row(found: Guess, columns: Sequence[Column]) -> None:
    if found.take("start", columns, _START, _is_date) and found.take("end", columns, (*_END, ""), _is_date):
        return
    found.drop("start")
    if found.take("start", columns, _START[:1], _is_count) and found.take("end", columns, _END[:1], _is_count):
        return
    found.drop("start")
    if not found.take("duration", columns, _DURATION, _is_count):
        dates = sorted(filter(_is_date, columns), key=lambda column: np.nanmean(column.values))
        found.roles |= {"start": dates[0], "end": dates[-1]} if len(dates) > 1 else {}
        found.rivals |= {"start": dates[1:], "end": dates[:-1]}


def _several_rows(found: Guess, columns: Sequence[Column], subject: np.ndarray) -> None:
    subjects = len(np.unique(subject))

    def pairs(column: Column) -> int:
        return len(np.unique(subject.astype(np.int64) * (column.distinct + 1) + column.codes))

    def changes(column: Column) -> bool:
        return (_is_date(column) or column.is_number) and pairs(column) > subjects + 0.8 * (len(subject) - subjects)

    def stays(column: Column) -> bool:
        given = column.codes >= 0
        return len(np.unique(subject[given].astype(np.int64) * column.distinct + column.codes[given])) == len(
            np.unique(subject[given])
        )

    if found.take("start", columns, _START, changes) and found.take("stop", columns, (*_END, "^time$"), changes):
        found.shape = "intervals"
        return
    found.drop("start")
    found.shape = "visits"
    if not (
        found.take("time", columns, _TIME, changes)
        or found.take("time", columns, [""], lambda column: _is_date(column) and changes(column))
        or found.take("time", columns, _TIME[:2], lambda c: (_is_date(c) or c.is_number) and not stays(c))
    ):
        return
    time = found.roles["time"]

    def ends_it(column: Column) -> bool:
        return stays(column) and (column.values >= time.values).mean() > 0.8

    if _is_date(time):
        found.take("start", columns, _START, lambda column: _is_date(column) and stays(column))
        found.take(
            "end", columns, _END, lambda column: _is_date(column) and stays(column) and not column.called("matur")
        )
    else:
        found.take("duration", columns, _DURATION, lambda c: _is_count(c) and ends_it(c) and not c.called("^mat|term"))
    if not {"end", "duration"} & found.roles.keys() and _is_panel(found, time, subject, stays):
        found.shape = "panel"
        found.drop("start")


def _is_panel(found: Guess, time: Column, subject: np.ndarray, stays: Callable[[Column], bool]) -> bool:
    """Rows a month apart, or numbered periods that do not all start alike, with a status that changes."""
    if "status" in found.roles and found.roles["status"].distinct > 1 and stays(found.roles["status"]):
        return False
    periods = time.values
    if _is_date(time):
        periods = np.nan_to_num(periods).astype("datetime64[D]").astype("datetime64[M]").astype(float)
    order = np.lexsort((periods, subject))
    same = np.diff(subject[order]) == 0
    firsts = periods[order][np.append(True, ~same)]
    steps = np.diff(periods[order])[same]
    return bool((steps == 1).mean() > 0.9 and (steps > 0).all() and (_is_date(time) or len(np.unique(firsts)) > 1))
