"""The times of a file with one row a subject: a start and an end, or a duration.

A column's role is what it means, such as the id, the status or the duration.
"""

import numpy as np

from lmspark._inspection import names, outcome
from lmspark._inspection.columns import Column
from lmspark._inspection.guess import Guess
from lmspark._inspection.names import NamePatterns


def guess_spells(found: Guess) -> None:
    def is_date(column: Column) -> bool:
        return column.is_date

    def is_count(column: Column) -> bool:
        return column.is_count

    if found.take("start", names.START, is_date) and found.take("end", names.END, is_date):
        _doubt_end(found)
        _join_two_times(found, "end", names.END.among([*filter(is_date, found.free)]))
        return
    found.drop("start")
    surest_start, surest_end = NamePatterns(names.START.sure[:1]), NamePatterns(names.END.sure[:1])
    if found.take("start", surest_start, is_count) and found.take("end", surest_end, is_count):
        _doubt_end(found)
        return
    found.drop("start")
    durations = outcome.duration_candidates(found.free)
    if found.take_duration(durations):
        _join_two_times(found, "duration", durations)
        return
    dates = sorted(filter(is_date, found.free), key=lambda column: np.nanmean(column.values))
    if len(dates) > 1:
        if not found.take("start", names.START, is_date):
            found.take("start", names.ANY, lambda column: column is dates[0])
        found.take("end", names.ANY, is_date)


def _doubt_end(found: Guess) -> None:
    """Ask for the end if a column that is named as a duration does not grow with the time from start to end."""
    start, end = found.roles["start"], found.roles["end"]
    for duration in filter(names.DURATION.are_sure_of, outcome.duration_candidates(found.free)):
        if not (_in_step(duration.values, end.values - start.values) or _in_step(duration.values, end.values)):
            found.questions["end"] = (
                f"{duration.name} is not the time from {start.name} to {end.name}. If it is the follow-up, map it as "
                "columns.duration in place of this."
            )


def _in_step(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns are nearly one measure in two units, as far as the rows that have both can tell."""
    both = np.isfinite(first) & np.isfinite(second)
    if len(np.unique(first[both])) < 2:
        return True
    return bool(np.ptp(second[both]) > 0 and np.corrcoef(first[both], second[both])[0, 1] > 0.95)


def _join_two_times(found: Guess, role: str, candidates: list[Column]) -> None:
    found.coalesced = outcome.coalesced(found.roles[role], candidates)
    if found.coalesced:
        found.questions.pop(role, None)
