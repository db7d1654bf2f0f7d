"""Status cells to event names. A word is a cell that `values.status_word` has tidied."""

from collections.abc import Mapping

import pyarrow as pa

from lmspark._method.names import NO_EVENT, SURVIVAL
from lmspark._sources.layouts import OTHER_CODES, ZERO_BALANCE_CODES
from lmspark._sources.values import NULL_WORDS, by_value, each, status_word

_NO_EVENT = {*NULL_WORDS, *NO_EVENT}


def own_status(word: str, events: Mapping[str, str]) -> str:
    word = events.get(word, word)
    return SURVIVAL if word in _NO_EVENT else word


def agency_status(word: str, events: Mapping[str, str]) -> str | None:
    """None for a cell that is no zero-balance code. 0 is what a tool leaves when it fills blanks."""
    if word in events or word in NULL_WORDS or word == "0":
        return own_status(word, events)
    return ZERO_BALANCE_CODES.get(word, OTHER_CODES) if word.isascii() and word.isdigit() else None


def own_statuses(cells: pa.Array, events: Mapping[str, str]) -> pa.Array:
    return by_value(cells, each(lambda text: own_status(status_word(text), events), pa.string()))
