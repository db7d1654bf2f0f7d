"""Status cells to event names.

A *word* is a cell in lower case and without padding, as `status_word` gives it. `events` is the config's
`input.events`, which maps words to the names of events. A column's role is what it means, such as the id, the status
or the duration.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from lmspark._schemas.names import NO_EVENT, SURVIVAL
from lmspark._sources.recognising.layouts import OTHER_CODES, ZERO_BALANCE_CODES
from lmspark._sources.source import Source
from lmspark._spelling.values import NULL_WORDS, by_value, coded_by_value, each, status_word, text_or_codes

_NO_EVENT = {*NULL_WORDS, *NO_EVENT}
_NOT_CENSORED = ("0", "false", "f", "no", "n")
_PUNCTUATION = re.compile(r"[\W_]+")  # a run of anything but letters and digits
_LETTER = re.compile(r"[^\W\d_]")  # of any alphabet


def read_statuses(source: Source, cells_by_role: Mapping[str, pa.Array], row_count: int) -> pa.DictionaryArray:
    """The status of each row of a file, or null where the cell is unreadable or the file has none to give."""
    role = source.status_role
    if role is None:
        if source.implied_status:
            return pa.DictionaryArray.from_arrays(np.zeros(row_count, np.int32), [source.implied_status])
        return pa.nulls(row_count, pa.dictionary(pa.int32(), pa.string()))

    def status_of(text: str) -> str | None:
        word = status_word(text)
        if source.agency:
            return agency_status(word, source.events)
        if role == "censored":
            return censoring_status(word, source.events)
        return own_status(word, source.events)

    return coded_by_value(text_or_codes(cells_by_role[role]), each(status_of, pa.string()))


def own_status(word: str, events: Mapping[str, str]) -> str:
    """The status that a word in a user's own file stands for."""
    word = events.get(word, word)
    return SURVIVAL if word in _NO_EVENT else word


def censoring_status(word: str, events: Mapping[str, str]) -> str:
    """The status that a word stands for in a column that says whether the subject was censored."""
    if word in events:
        return own_status(word, events)
    return own_status(events.get("0", "event"), {}) if word in _NOT_CENSORED else SURVIVAL


def with_labels(events: Mapping[str, str], labels: Iterable[tuple[str, str]]) -> dict[str, str]:
    """`events`, and the code of each value label that is itself in `events` or is a word for no event."""
    words = {status_word(code): status_word(label) for code, label in labels}
    no_event = {code: SURVIVAL for code, label in words.items() if label in (SURVIVAL, "censored")}
    return no_event | {code: events[label] for code, label in words.items() if label in events} | dict(events)


def nobody_censored(name: str, statuses: Mapping[str, int]) -> str | None:
    """A warning about the input of this name if all its counted statuses are events, and otherwise None."""
    if not statuses or SURVIVAL in statuses:
        return None
    counts = Counter(dict(sorted(statuses.items()))).most_common()
    fix = 'Map those that mean no event, as in input.events = { "STATUS" = "survival" }.'
    if statuses.keys() == {"1", "2"}:
        fix = 'If 1 means censored, as it does in R, set input.events = { "1" = "survival" }.'
    listed = ", ".join(f"{status!r} ({count:,})" for status, count in counts)
    return f"Nobody in {name} is censored: every status counts as an event, {listed}. {fix}"


def near_twins(statuses: Iterable[str]) -> list[list[str]]:
    """The groups of statuses that differ only in punctuation."""
    alike = defaultdict(list)
    for status in sorted(statuses):
        key = _PUNCTUATION.sub("", status) if _LETTER.search(status) else status  # 1.5 is no twin of 15
        alike[key].append(status)
    return [group for group in alike.values() if len(group) > 1]


def agency_status(word: str, events: Mapping[str, str]) -> str | None:
    """The status of a zero-balance code, or None if the word is no code. 0 is what a tool leaves in a blank."""
    if word in events or word in NULL_WORDS or word == "0":
        return own_status(word, events)
    return ZERO_BALANCE_CODES.get(word, OTHER_CODES) if word.isascii() and word.isdigit() else None


def own_statuses(cells: pa.Array, events: Mapping[str, str]) -> pa.Array:
    """The status of each cell of a user's own column."""
    return by_value(cells, each(lambda text: own_status(status_word(text), events), pa.string()))
