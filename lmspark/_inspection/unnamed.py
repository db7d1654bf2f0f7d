"""Guesses from values alone, for a status or a duration that no name points to, or that its values belie.

A column's role is what it means, such as the id, the status or the duration.
"""

import numpy as np

from lmspark._inspection import names
from lmspark._inspection.columns import Column, listed, varies_within
from lmspark._inspection.guess import Guess
from lmspark._inspection.outcome import Chosen, has_a_handful_of_values


def guess_unnamed(found: Guess) -> None:
    """Fill the roles that are still open, and doubt a duration that looks like none. Each becomes a choice."""
    if time := found.time_of_event:
        if "status" in found.questions or "status" not in found.roles:
            _take_status_that_goes_with(found, time)
    elif "status" not in found.roles and (flags := _flags_of_an_outcome(found)):
        question = (
            f"no column is named like a status. Is it {listed([flag.name for flag in flags])}? If every history ends "
            'in the event, set ends_in = "failure" instead.'
        )
        found.assign("status", Chosen(flags[0], question))
    lacks_duration = found.shape == "spells" and not {"duration", "end"} & found.roles.keys()
    if lacks_duration and "status" in found.roles and (counts := _possible_durations(found)):
        question = f"no column is named like a duration. Is it {listed([column.name for column in counts])}?"
        found.assign("duration", Chosen(counts[0], question))
    elif "duration" in found.roles and not found.coalesced:
        _doubt_duration(found, found.roles["duration"])


def _take_status_that_goes_with(found: Guess, time: Column) -> None:
    """Where a time has blanks, the status should tell which subjects have one. If no column does, none is taken."""
    doubted = found.roles.get("status")
    candidates = [*([doubted] if doubted else []), *(column for column in found.free if column.is_flag)]
    fitting = [column for column in candidates if _tells_blanks(column, time)]
    if not fitting:
        found.drop("status")
    elif fitting[0] is not doubted:
        question = f"is {fitting[0].name} the outcome? It tells which subjects have a value in {time.name}."
        found.assign("status", Chosen(fitting[0], question))


def _tells_blanks(status: Column, time: Column) -> bool:
    """Whether nearly all the rows of each status agree on whether the time is blank."""
    with_time = np.bincount(status.codes + 1, time.given)
    without_time = np.bincount(status.codes + 1, ~time.given)
    return bool(np.minimum(with_time, without_time).sum() <= 0.02 * len(time.cells))


def _doubt_duration(found: Guess, duration: Column) -> None:
    if has_a_handful_of_values(duration):
        question = f"{duration.name} has only {duration.distinct} different values, as a code or a cohort has."
    elif found.shape == "spells" and _is_often_blank(duration):
        question = f"{duration.name} is blank in {1 - duration.given.mean():.0%} of the rows."
    else:
        return
    others = _possible_durations(found)
    if others:
        question += f" Is the duration that, or {listed([column.name for column in others])}?"
        if not names.DURATION.are_sure_of(duration):
            duration = others[0]
    found.assign("duration", Chosen(duration, question))


def _possible_durations(found: Guess) -> list[Column]:
    """The free columns whose values could be the follow-up. Those nearest the status come first."""
    counts = [column for column in found.free if column.is_count and not has_a_handful_of_values(column)]
    counts = [column for column in counts if not _is_often_blank(column)]
    if found.shape != "spells":
        counts = [column for column in counts if not varies_within(column, found.roles["id"])]
    status = found.roles.get("status")
    if status is None or status not in found.columns:
        return counts
    return sorted(counts, key=lambda column: abs(found.columns.index(column) - found.columns.index(status)))


def _is_often_blank(column: Column) -> bool:
    return bool(column.given.mean() < 0.8)


def _flags_of_an_outcome(found: Guess) -> list[Column]:
    """Columns of yes and no that could be the status, the last first, since that is where an outcome usually is."""
    flags = [column for column in reversed(found.free) if column.is_flag]
    if found.shape == "spells":
        return flags
    return [flag for flag in flags if varies_within(flag, found.roles["id"])]
