"""Status cells to event names. A word is a cell that `values.status_word` has tidied."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import pyarrow as pa

from lmspark._schemas.names import NO_EVENT, SURVIVAL
from lmspark._sources.recognising.layouts import OTHER_CODES, ZERO_BALANCE_CODES
from lmspark._spelling.values import NULL_WORDS, by_value, each, status_word

_NO_EVENT = {*NULL_WORDS, *NO_EVENT}


def own_status(word: str, events: Mapping[str, str]) -> str:
    word = events.get(word, word)
    return SURVIVAL if word in _NO_EVENT else word


def censoring_status(word: str, events: Mapping[str, str]) -> str:
    """From a column that says whether the subject was censored."""
    if word in events:
        return own_status(word, events)
    return own_status(events.get("0", "event"), {}) if word in ("0", "false", "f", "no", "n") else SURVIVAL


def with_labels(events: Mapping[str, str], labels: Iterable[tuple[str, str]]) -> dict[str, str]:
    """A value label stands for its code: in `events`, and where it is a word for no event."""
    words = {status_word(code): status_word(label) for code, label in labels}
    no_event = {code: SURVIVAL for code, label in words.items() if label in (SURVIVAL, "censored")}
    return no_event | {code: events[label] for code, label in words.items() if label in events} | dict(events)


def nobody_censored(name: str, statuses: Mapping[str, int]) -> str | None:
    if not statuses or SURVIVAL in statuses:
        return None
    counts = Counter(dict(sorted(statuses.items()))).most_common()
    fix = 'Map those that mean no event, as in input.events = { "STATUS" = "survival" }.'
    if statuses.keys() == {"1", "2"}:
        fix = 'If 1 means censored, as it does in R, set input.events = { "1" = "survival" }.'
    listed = ", ".join(f"{status!r} ({count:,})" for status, count in counts)
    return f"Nobody in {name} is censored: every status counts as an event, {listed}. {fix}"


def near_twins(statuses: Iterable[str]) -> list[list[str]]:
    """Those that differ only in punctuation."""
    alike = defaultdict(list)
    for status in sorted(statuses):
        alike[re.sub(r"[\W_]+", "", status) if re.search(r"[^\W\d_]", status) else status].append(status)
    return [group for group in alike.values() if len(group) > 1]


def agency_status(word: str, events: Mapping[str, str]) -> str | None:
    """None for a cell that is no zero-balance code. 0 is what a tool leaves when it fills blanks."""
    if word in events or word in NULL_WORDS or word == "0":
        return own_status(word, events)
    return ZERO_BALANCE_CODES.get(word, OTHER_CODES) if word.isascii() and word.isdigit() else None


def own_statuses(cells: pa.Array, events: Mapping[str, str]) -> pa.Array:
    return by_value(cells, each(lambda text: own_status(status_word(text), events), pa.string()))
