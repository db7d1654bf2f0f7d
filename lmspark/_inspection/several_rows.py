"""The shape and times of a file with several rows a subject, from how its columns vary within an id.

A column's role is what it means, such as the id, the status or the duration.
"""

import numpy as np

from lmspark._inspection import names, outcome
from lmspark._inspection.columns import Column, group_count, varies_within
from lmspark._inspection.guess import Guess
from lmspark._inspection.names import NamePatterns
from lmspark._inspection.outcome import Chosen

# In the names of a loan's maturity and term, which say when it is due to end, and not when it did.
_MATURITY = "matur"
_MATURITY_OR_TERM = "^mat|term"


def guess_histories(found: Guess, subject: Column) -> None:
    """Take the file for intervals, visits or a panel, and give its times their roles. `subject` is its id."""
    later_rows = len(subject.cells) - subject.distinct

    def is_time(column: Column) -> bool:
        return column.is_date or column.is_number

    def changes(column: Column) -> bool:
        return is_time(column) and group_count(subject, column) - subject.distinct > 0.8 * later_rows

    def stays(column: Column) -> bool:
        return not varies_within(column, subject)

    stop_names = NamePatterns((*names.END.sure, "^time$"))
    if found.take("start", names.START, changes) and found.take("stop", stop_names, changes):
        found.shape = "intervals"
        _take_status_of_each_interval(found, subject)
        return
    found.drop("start")
    found.shape = "visits"
    if duration := outcome.duration_of_each_row(found.free, subject):
        found.shape_question = (
            f"{duration.name} differs between the rows of one {subject.name}. If each row is a spell of its own, set "
            f'format = "spells", map {duration.name} as the duration, and set columns.id = "".'
        )
    has_time = (
        found.take("time", names.TIME, changes)
        or found.take("time", names.ANY, lambda column: column.is_date and changes(column))
        or found.take("time", NamePatterns(names.TIME.sure[:2]), lambda column: is_time(column) and not stays(column))
    )
    if not has_time:
        return
    time = found.roles["time"]

    def is_fixed_date(column: Column) -> bool:
        return column.is_date and stays(column) and not column.called(_MATURITY)

    def ends_the_visits(column: Column) -> bool:
        return stays(column) and not column.called(_MATURITY_OR_TERM) and (column.values >= time.values).mean() > 0.8

    if time.is_date:
        found.take("start", names.START, is_fixed_date)
        found.take("end", names.END, is_fixed_date)
    else:
        found.take_duration([*filter(ends_the_visits, outcome.duration_candidates(found.free))])
    if not {"end", "duration"} & found.roles.keys() and _is_panel(found, subject, time):
        found.shape = "panel"
        found.drop("start")
        found.take(
            "age", NamePatterns(("^age$",)), lambda column: column.is_number and _counts_rows(column, subject, time)
        )


def _take_status_of_each_interval(found: Guess, subject: Column) -> None:
    """A status that repeats the subject's outcome on every row would end the history at its first interval."""
    status = found.roles.get("status")
    if status is None or status.distinct < 2 or group_count(subject, status) > subject.distinct:
        return
    found.drop("status")
    changing = [column for column in found.free if group_count(subject, column) > subject.distinct]
    if not found.assign("status", outcome.pick_status(changing)):
        question = (
            f"{status.name} never changes within a subject. If it is their outcome, each event would fall at the end "
            "of the first interval: name a column that marks the interval of the event."
        )
        found.assign("status", Chosen(status, question))


def _is_panel(found: Guess, subject: Column, time: Column) -> bool:
    """Whether rows are a month apart, or number calendar periods, under a status that changes."""
    status = found.roles.get("status")
    if status and status.distinct > 1 and group_count(subject, status) == subject.distinct:
        return False
    periods = time.values
    if time.is_date:
        periods = np.nan_to_num(periods).astype("datetime64[D]").astype("datetime64[M]").astype(float)
    order = np.lexsort((periods, subject.codes))
    same_subject = np.diff(subject.codes[order]) == 0
    first_periods = periods[order][np.append(True, ~same_subject)]
    steps = np.diff(periods[order])[same_subject]
    # Times since each subject's own start would all begin alike, and none would be negative.
    on_calendar = time.is_date or len(np.unique(first_periods)) > 1 or first_periods[0] < 0
    return bool((steps == 1).mean() > 0.9 and (steps > 0).all() and on_calendar)


def _counts_rows(age: Column, subject: Column, time: Column) -> bool:
    """Whether an age mostly grows by 1 from each of a subject's rows to the next."""
    order = np.lexsort((time.values, subject.codes))
    same_subject = np.diff(subject.codes[order]) == 0
    return bool((np.diff(age.values[order]) == 1)[same_subject].mean() > 0.8)
