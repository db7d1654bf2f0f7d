"""Share out the survey's reading of files, and get the answers back in order.

A *piece* is the part of a file that one task reads. Its *span* is its range of bytes, or None for the whole file.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from lmspark._sources.files.cells import Span
from lmspark._sources.source import PIECE, Source

_ROW_BYTES = 64  # roughly, to share out work

# Runs a function on each item, which comes with about how many rows it has, and gathers all that the function
# yields in any order. `Workers.each` is one, and `on_driver` another.
RunEach = Callable[[Sequence[tuple[Any, int]], Callable[[Any], Iterable[Any]]], list[Any]]


def on_driver(items: Sequence[tuple[Any, int]], work: Callable[[Any], Iterable[Any]]) -> list[Any]:
    """Run the work on each item in this process, one after another."""
    return [answer for item, _ in items for answer in work(item)]


def in_order(run_each: RunEach, items: list[tuple[Any, int]], work: Callable[[Any], Any]) -> list[Any]:
    """One answer for each item, which comes with its size in bytes."""
    if not items:
        return []

    def numbered_answer(numbered_item: tuple[int, Any]) -> list[tuple[int, Any]]:
        number, item = numbered_item
        return [(number, work(item))]

    numbered_items = [((number, item), size // _ROW_BYTES) for number, (item, size) in enumerate(items)]
    answers = dict(run_each(numbered_items, numbered_answer))
    return [answers[number] for number in range(len(items))]


def by_piece(run_each: RunEach, sources: list[Source], work: Callable[[Source, Span], Any]) -> list[list[Any]]:
    """One answer for each piece of each file, by file and then by piece."""
    pieces = [((source, span), min(source.entry.file_size, PIECE)) for source in sources for span in source.spans()]
    answers = iter(in_order(run_each, pieces, lambda piece: work(*piece)))
    return [[next(answers) for _ in source.spans()] for source in sources]
