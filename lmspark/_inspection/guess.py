"""Which shape a sample has, and which column is what: from the names, and from how values vary within an id."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lmspark._inspection import long_rows, names, outcome
from lmspark._inspection.columns import Column, group_count, listed, varies_within
from lmspark._inspection.long_rows import Selection, Spread
from lmspark._inspection.names import Names
from lmspark._inspection.outcome import MOST_STATUSES, Coalesced, Pick
from lmspark._sources.recognising.roles import ROW_NAMES

_ANY_NAME = Names((), ("",))


@dataclass
class Guess:
    columns: list[Column]  # with the rows that `selection` and `spread` leave
    shape: str = "spells"
    roles: dict[str, Column] = field(default_factory=dict)  # by the keys of input.columns
    questions: dict[str, str] = field(default_factory=dict)  # for the roles that their user must confirm
    selection: Selection | None = None
    spread: Spread | None = None
    coalesced: Coalesced | None = None  # the two columns of the duration or the end

    @property
    def free(self) -> list[Column]:
        """The columns without a role, other than row names."""
        named = [column for column in self.columns if column.cleaned_name not in ROW_NAMES]
        return [column for column in named if column not in self.roles.values()]

    @property
    def time_of_event(self) -> Column | None:
        """A time with blanks, which may be given only for those who had the event."""
        if self.coalesced:
            return self.coalesced.of_event
        end = self.roles.get("end")
        return end if end and not end.given.all() else None

    def table_of(self, column: Column) -> str:
        """The config's table for expressions over the column: a role's may be in the subjects' file."""
        return "input" if column in self.columns else "input.subjects"

    def assign(self, role: str, pick: Pick | None) -> bool:
        if pick is None:
            return False
        self.roles[role] = pick.column
        if pick.question:
            self.questions[role] = pick.question
        return True

    def take(self, role: str, role_names: Names, fits: Callable[[Column], bool]) -> bool:
        """Give the role to the likeliest of the free columns that fit it, and say whether there was one."""
        candidates = [column for column in role_names.among(self.free) if fits(column)]
        if not candidates:
            return False
        best = candidates[0]
        rivals = [other.name for other in candidates[1:] if role_names.rank(other) == role_names.rank(best)]
        if rivals:
            return self.assign(role, Pick(best, f"the {role} could also be {listed(rivals)}."))
        if not role_names.are_sure_of(best):
            return self.assign(role, Pick(best, f"is {best.name} the {role}? Its name does not say so."))
        return self.assign(role, Pick(best))

    def drop(self, role: str) -> None:
        self.roles.pop(role, None)
        self.questions.pop(role, None)


def guess(columns: list[Column]) -> Guess:
    found, subject = Guess(columns), _id_column(columns)
    if subject and _repeats(subject):
        subject = _narrow_rows(found, subject)
    if subject:
        found.roles["id"] = subject
    found.assign("status", outcome.pick_status(found.free))
    if subject and _repeats(subject):
        _several_rows_each(found, subject)
    else:
        _one_row_each(found)
    return found


def _id_column(columns: list[Column]) -> Column | None:
    rows = len(columns[0].cells)
    for column in names.ID.among(columns):
        if column.kind != "number" and column.cells.null_count < rows / 10 and (column.distinct > 2 or rows < 10):
            return column
    first = columns[1] if columns[0].cleaned_name in ROW_NAMES and columns[1:] else columns[0]
    if (first.kind == "text" and first.distinct == rows > MOST_STATUSES) or _groups_rows(first):
        return first
    return None


def _groups_rows(column: Column) -> bool:
    """Whether it has many values, each on a run of rows of its own, as an id has in sorted visits."""
    runs, rows = int(np.count_nonzero(np.diff(column.codes))) + 1, len(column.codes)
    return (
        column.kind in ("text", "whole number")
        and MOST_STATUSES < column.distinct == runs < rows / 1.5
        and names.DURATION.rank(column) is None
    )


def _repeats(subject: Column) -> bool:
    return subject.distinct < 0.9 * len(subject.cells)


def _narrow_rows(found: Guess, subject: Column) -> Column:
    """Guess `where` and `spread`, and leave the rows that they would. The id of those rows is returned."""

    def narrowed_id() -> Column:
        return next(column for column in found.columns if column.name == subject.name)

    found.selection = long_rows.one_endpoint(found.columns, subject) or long_rows.measured_rows(found.columns)
    if found.selection:
        found.columns = [column.only(found.selection.rows) for column in found.columns]
    found.spread = long_rows.row_for_each_test(found.columns, narrowed_id())
    if found.spread:
        found.columns = found.spread.visits(found.columns, narrowed_id())
    return narrowed_id()


def _one_row_each(found: Guess) -> None:
    def is_date(column: Column) -> bool:
        return column.is_date

    def is_count(column: Column) -> bool:
        return column.is_count

    if found.take("start", names.START, is_date) and found.take("end", names.END, is_date):
        _join_two_times(found, "end", names.END.among([*filter(is_date, found.free)]))
        return
    found.drop("start")
    surest_start, surest_end = Names(names.START.sure[:1]), Names(names.END.sure[:1])
    if found.take("start", surest_start, is_count) and found.take("end", surest_end, is_count):
        return
    found.drop("start")
    durations = outcome.duration_candidates(found.free)
    if _take_duration(found, durations):
        _join_two_times(found, "duration", durations)
        return
    dates = sorted(filter(is_date, found.free), key=lambda column: np.nanmean(column.values))
    if len(dates) > 1:
        if not found.take("start", names.START, is_date):
            found.take("start", _ANY_NAME, lambda column: column is dates[0])
        found.take("end", _ANY_NAME, is_date)


def _take_duration(found: Guess, candidates: list[Column]) -> bool:
    statuses = outcome.status_candidates(found.columns)
    candidates = [column for column in candidates if not column.is_flag]
    return found.assign("duration", outcome.pick_duration(candidates, found.roles.get("status"), statuses))


def _join_two_times(found: Guess, role: str, candidates: list[Column]) -> None:
    found.coalesced = outcome.coalesced(found.roles[role], candidates)
    if found.coalesced:
        found.questions.pop(role, None)


def _several_rows_each(found: Guess, subject: Column) -> None:
    later_rows = len(subject.cells) - subject.distinct

    def is_time(column: Column) -> bool:
        return column.is_date or column.is_number

    def changes(column: Column) -> bool:
        return is_time(column) and group_count(subject, column) - subject.distinct > 0.8 * later_rows

    def stays(column: Column) -> bool:
        return not varies_within(column, subject)

    stop_names = Names((*names.END.sure, "^time$"))
    if found.take("start", names.START, changes) and found.take("stop", stop_names, changes):
        found.shape = "intervals"
        _take_status_of_each_interval(found, subject)
        return
    found.drop("start")
    found.shape = "visits"
    has_time = (
        found.take("time", names.TIME, changes)
        or found.take("time", _ANY_NAME, lambda column: column.is_date and changes(column))
        or found.take("time", Names(names.TIME.sure[:2]), lambda column: is_time(column) and not stays(column))
    )
    if not has_time:
        return
    time = found.roles["time"]

    def is_fixed_date(column: Column) -> bool:
        return column.is_date and stays(column) and not column.called("matur")

    def ends_the_visits(column: Column) -> bool:
        return stays(column) and not column.called("^mat|term") and (column.values >= time.values).mean() > 0.8

    if time.is_date:
        found.take("start", names.START, is_fixed_date)
        found.take("end", names.END, is_fixed_date)
    else:
        _take_duration(found, [*filter(ends_the_visits, outcome.duration_candidates(found.free))])
    if not {"end", "duration"} & found.roles.keys() and _is_panel(found, subject, time):
        found.shape = "panel"
        found.drop("start")
        found.take("age", Names(("^age$",)), lambda column: column.is_number and _counts_rows(column, subject, time))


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
        found.assign("status", Pick(status, question))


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
    order = np.lexsort((time.values, subject.codes))
    same_subject = np.diff(subject.codes[order]) == 0
    return bool((np.diff(age.values[order]) == 1)[same_subject].mean() > 0.8)
