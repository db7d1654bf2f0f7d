"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class LmsparkError(ValueError):
    """Bad input, config or set-up. The message gives the cause and the fix."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or all of them when none is near."""
    choices = sorted(known)
    near = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(choices) or '(none)'}."
