"""The keys that say what an event is: the status and its codes, or what stands in for a status.

A column's role is what it means, such as the id, the status or the duration.
"""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from lmspark._inspection import names
from lmspark._inspection.columns import listed, varies_within
from lmspark._inspection.draft import Draft
from lmspark._inspection.guess import Guess
from lmspark._inspection.outcome import MOST_STATUSES, status_candidates
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.statuses import own_status
from lmspark._spelling.values import status_word

# The start of a status that sounds like no event, such as alive, "0 - censored" or "no default".
_NO_EVENT = (
    r"^(\d+\W+)?(alive|living|current|active|open|ongoing|performing|well|stay|still|cens|surviv|susp|running"
    r"|not?[ _-]|[fc]$)"
)
# The start of a value that sounds like the end of a history, such as the rating D or "charged off".
_ENDING = r"(?i)^(s?d$|default|dead|death|died|fail|charge|writ|churn|cancel|closed)"
_LATENESS = r"dpd|past_due|delinq|arrears|(^|_)late($|_)"  # in the name of the days or months past due
_GRADE = "rating|grade|stage"  # in the name of a column that grades a subject
_NO_STATUS = "no column looks like the status."


def advise_status(draft: Draft, found: Guess, labels: dict[str, str]) -> None:
    """Put the keys for the status into the draft. `labels` are those of its codes."""
    status = found.roles.get("status")
    if status is None:
        _advise_without_status(draft, found)
        return
    key = "input.columns.status"
    if status.word in ("cnsr", "censored") or (status.called(names.MEANS_NO_EVENT) and status.is_flag):
        key = "input.columns.censored"
        draft.put(key, status.name, "0 means an event")
    elif status.called("^cens"):
        draft.ask(key, status.name, "this if 0 means censored, or columns.censored if 0 means an event.")
    else:
        draft.put(key, status.name)
    if "status" in found.questions:
        draft.doubt(key, found.questions["status"])
    if key == "input.columns.status":
        _advise_codes(draft, found, labels)


def _advise_codes(draft: Draft, found: Guess, labels: dict[str, str]) -> None:
    words = [status_word(cell or "") for cell in found.roles["status"].cells.to_pylist()]
    counts = Counter(words)
    events = [word for word, _ in counts.most_common() if own_status(word, {}) != SURVIVAL]
    harmless = [word for word in events if re.search(_NO_EVENT, labels.get(word, word).lower())]
    passed = _statuses_that_pass(found, words)
    passing = [word for word in events if word in passed and word not in harmless]
    if harmless or len(events) == len(counts) or (passing and len(events) > 1):
        guessed = harmless + passing
        if len(guessed) == len(events) > 1:
            guessed.remove(events[-1])
        if not guessed:
            guessed = ["1" if counts.keys() == {"1", "2"} else events[0]]
        question = f"which of {', '.join(map(repr, events))} mean no event? Any that is not mapped is an event."
        draft.ask("input.events", dict.fromkeys(guessed, SURVIVAL), question)
    if passing:
        counted = "last visit's status" if found.shape == "visits" else "first event"
        draft.doubt(
            "input.events" if "input.events" in draft.keys else "input.columns.status",
            f"statuses come and go: histories go on after {listed([*map(repr, passing)], 'and')}. "
            f"Only a subject's {counted} is its outcome.",
        )


def _statuses_that_pass(found: Guess, words: list[str]) -> set[str]:
    """The statuses that another follows, for at least one in twenty of the subjects who have them."""
    time = found.roles.get("time") or found.roles.get("stop")
    if time is None or found.roles["status"] not in found.columns:
        return set()
    subject = found.roles["id"]
    rows = [(subject.codes[row], words[row]) for row in np.lexsort((time.values, subject.codes))]
    left_behind = {
        (subject_code, word)
        for (subject_code, word), (next_subject_code, next_word) in pairwise(rows)
        if subject_code == next_subject_code and word != next_word
    }
    having = Counter(word for _, word in set(rows))
    leaving = Counter(word for _, word in left_behind)
    return {word for word, count in leaving.items() if count >= having[word] / 20}


def _advise_without_status(draft: Draft, found: Guess) -> None:
    if time := found.time_of_event:
        question = f"{_NO_STATUS} Did those with a value in {time.name} have the event, and the others not?"
        if hinted := [column.name for column in status_candidates(found.free)]:
            question += f" If not, the status could be {listed(hinted)}."
        draft.ask(f"{found.table_of(time)}.compute.has_ended", f"{time.in_expression} is not null", question)
        draft.put("input.columns.status", "has_ended")
    elif condition := _ending_condition(found):
        question = f"{_NO_STATUS} Which condition ends a history? The first row on which it holds is the event."
        draft.ask("clean.events.default", condition, question)
    elif {"time", "duration", "end", "stop"} & found.roles.keys():
        question = (
            f"{_NO_STATUS} Does every history end in the event? If not, name the status in columns.status, or a "
            "condition under [clean.events]."
        )
        draft.ask("input.ends_in", "failure", question)
    else:
        draft.ask_for_column("input.columns.status", f"{_NO_STATUS} Name it.")


def _ending_condition(found: Guess) -> str | None:
    """A condition on a column that grades a subject over time, such as a rating or the days past due."""
    subject = found.roles.get("id")
    if found.shape == "spells" or subject is None:
        return None
    for column in found.free:
        if not varies_within(column, subject):
            continue
        if column.is_number and column.called(_LATENESS):
            return f"{column.in_expression} >= {90 if np.nanmax(column.values) >= 90 else 3}"
        if column.kind == "text" and column.distinct <= 2 * MOST_STATUSES:
            endings = [cell for cell in column.levels if re.search(_ENDING, cell)]
            if endings or column.called(_GRADE):
                return column.equals(endings[0] if endings else column.levels[-1])
    return None
