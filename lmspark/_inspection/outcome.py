"""Which columns give the outcome: a status, and the time that belongs to that status."""

import re
from typing import NamedTuple

from lmspark._inspection import names
from lmspark._inspection.columns import Column, listed, varies_within

MOST_STATUSES = 20
_HANDFUL = 6
# What is left of a name without these says whose time or status it is: the r of rtime, the os of os_months.
_COMMON_WORDS = r"status|stat|event|cens|time|duration|date|(day|week|month|year)s?|(^|_)(to|of|t|d)(?=_|\d)|[_\W]"
# In the name of the time at which a subject was last seen.
_LAST_CONTACT = r"last_?(follow|contact|seen|known|visit|fu)|follow_?up|alive|censor"


class Chosen(NamedTuple):
    """The column for a role, and why its user must confirm it, if they must."""

    column: Column
    question: str | None = None


class Coalesced(NamedTuple):
    """A time that is in one column for those with the event, and in another for the rest."""

    of_event: Column
    of_others: Column


def status_candidates(columns: list[Column]) -> list[Column]:
    """The columns that could be the status, the likeliest first.

    A flag counts if a time is named after it, as `os_time` is after `os`.
    """
    coded = [column for column in columns if column.kind not in ("date", "number") and column.distinct <= MOST_STATUSES]
    named = sorted(names.STATUS.among(coded), key=_is_unlikely_status)
    stems = {_stem(column) for column in duration_candidates(columns) if not column.is_flag} - {""}
    return named + [column for column in coded if column not in named and column.is_flag and _stem(column) in stems]


def _is_unlikely_status(column: Column) -> bool:
    """Whether a name only hints at an outcome, and the column has over two values, as `marital_status` has."""
    return not names.STATUS.are_sure_of(column) and column.distinct > 2


def duration_candidates(columns: list[Column]) -> list[Column]:
    return names.DURATION.among([column for column in columns if column.is_count])


def pick_status(columns: list[Column]) -> Chosen | None:
    """The likeliest status, with a question if its name is unsure or it has rivals."""
    candidates = status_candidates(columns)
    if not candidates:
        return None
    status, *rivals = candidates
    durations = [column for column in duration_candidates(columns) if column not in candidates]
    own_times = {column: _own_time(column, durations) for column in candidates}
    if names.STATUS.are_sure_of(status):
        rivals = [
            rival
            for rival in rivals
            if names.STATUS.are_sure_of(rival)
            or rival.called("^cens")
            or own_times[rival] not in (None, own_times[status])
        ]
        if not rivals:
            return Chosen(status)
    if not rivals:
        return Chosen(status, f"is {status.name} the outcome? Its name only hints at that.")
    shown = [_named_with(rival, own_times[rival]) for rival in rivals]
    return Chosen(status, f"the status could also be {listed(shown)}.")


def _named_with(column: Column, partner: Column | None) -> str:
    return f"{column.name} (with {partner.name})" if partner else column.name


def pick_duration(candidates: list[Column], status: Column | None, statuses: list[Column]) -> Chosen | None:
    """The status' own time, or else the likeliest by name. `statuses` are all the columns that could be one."""
    if not candidates:
        return None
    candidates = sorted(candidates, key=has_a_handful_of_values)
    own_time = _own_time(status, candidates) if status else None
    duration = own_time or candidates[0]
    rivals = [column for column in candidates if column is not duration]
    status_of_rival = {_own_time(column, rivals): column for column in statuses if column is not status}
    status_is_open = status is not None and len(statuses) > 1 and not names.STATUS.are_sure_of(status)
    if names.DURATION.are_sure_of(duration) and not (status_is_open and rivals):
        rank = names.DURATION.rank(duration) or 0
        rivals = [rival for rival in rivals if rival in status_of_rival or (names.DURATION.rank(rival) or 0) <= rank]
        if not rivals:
            return Chosen(duration)
    if not rivals:
        return Chosen(
            duration, f"is {duration.name} the time to the event or to censoring? Its name only hints at that."
        )
    shown = [_named_with(rival, status_of_rival.get(rival)) for rival in rivals]
    return Chosen(duration, f"the duration could also be {listed(shown)}.")


def duration_of_each_row(columns: list[Column], group: Column) -> Column | None:
    """A duration that differs between the rows of a group, as it would if each row were a spell."""
    durations = [column for column in columns if column.called(names.ONLY_A_DURATION) and column.is_count]
    return next((duration for duration in durations if varies_within(duration, group)), None)


def has_a_handful_of_values(column: Column) -> bool:
    """Whether a column has only a few values, as a code or a cohort has and a duration seldom does."""
    return column.distinct <= min(_HANDFUL, column.given.sum() / 2)


def coalesced(time: Column, candidates: list[Column]) -> Coalesced | None:
    """The time and another of the candidates, if one of them is blank where the other is needed."""
    for partner in candidates:
        if partner is time:
            continue
        of_event, of_others = sorted((time, partner), key=_is_of_last_contact)
        blank = ~of_event.given
        fills_blanks = blank.any() and of_others.given[blank].mean() >= 0.8
        never_both = not (of_event.given & of_others.given).any()
        is_incomplete = not time.given.all() or _is_of_last_contact(time)
        if fills_blanks and is_incomplete and (never_both or _is_of_last_contact(of_others)):
            return Coalesced(of_event, of_others)
    return None


def _is_of_last_contact(column: Column) -> bool:
    return column.called(_LAST_CONTACT)


def _stem(column: Column) -> str:
    """The part of a name that says whose time or status the column is."""
    return re.sub(_COMMON_WORDS, "", column.word)


def _own_time(status: Column, times: list[Column]) -> Column | None:
    """The time that is named after the status, in full (`os_months`) or by its first letters (`rtime`, `recur`)."""
    stem = _stem(status)
    if not stem:
        return None
    named = [time for time in times if _stem(time) and stem.startswith(_stem(time))]
    return max(named, key=lambda time: len(_stem(time)), default=None)
