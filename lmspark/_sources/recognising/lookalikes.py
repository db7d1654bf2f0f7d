"""Find ids and levels that differ only by a no-break space, or by how an accent is composed.

One of such a pair is *odd*: it has a no-break space, or is not in Unicode's composed form. The survey holds some
of each column's odd values, and only if there are any is the input read again to look for their twins. Where
there are more than it can hold, some *usual* values are held in their place, and their twins are looked for.
"""

import heapq
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._sources.batches import batches
from lmspark._sources.files.cells import Span
from lmspark._sources.source import Source
from lmspark._spelling.values import is_ascii, is_text, trimmed

MOST_HELD = 10_000  # values of a column
_MOST_SPELLINGS = 4  # of one value
_PAIRS_NAMED = 3
_IDS = "Id"  # in place of a covariate's name, which is lower case
_NO_BREAK_SPACES = "\u00a0\u2007\u202f\u2060\ufeff"
_NO_BREAK_SPACE = re.compile(f"[{_NO_BREAK_SPACES}]")
_SPACE_OR_ACCENT = "[^!-~]"  # any character but the visible ones of ASCII


@dataclass
class FirstValues:
    """The first distinct values in sorted order, so that the result does not depend on how a file was cut."""

    values: set[str] = field(default_factory=set)
    is_complete: bool = True

    def add(self, values: Iterable[str]) -> None:
        self.values.update(values)
        if len(self.values) > MOST_HELD:
            self.values = set(heapq.nsmallest(MOST_HELD, self.values))
            self.is_complete = False

    def merge(self, other: "FirstValues") -> None:
        self.add(other.values)
        self.is_complete &= other.is_complete


@dataclass
class OddValues:
    """The odd values of the ids and of each covariate."""

    by_column: dict[str, FirstValues] = field(default_factory=lambda: defaultdict(FirstValues))

    def see(self, source: Source, table: pa.Table) -> None:
        for column, cells in _text_columns(source, table):
            if not is_ascii(cells):
                values = trimmed(cells.unique()).drop_null()
                if odd := [*filter(_is_odd, values.filter(pc.invert(pc.string_is_ascii(values))).to_pylist())]:
                    self.by_column[column].add(odd)

    def merge(self, other: "OddValues") -> None:
        for column, held in other.by_column.items():
            self.by_column[column].merge(held)


@dataclass
class _Search:
    """What one reading found in one column."""

    spellings: dict[str, set[str]] = field(default_factory=dict)  # by key, for the keys that were sought
    # Of the values with a space or an accent, which an odd one could match, those that are not odd themselves.
    usual: FirstValues = field(default_factory=FirstValues)

    def add_spellings(self, key: str, spellings: Iterable[str]) -> None:
        self.spellings[key] = set(sorted({*self.spellings.get(key, ()), *spellings})[:_MOST_SPELLINGS])

    def merge(self, other: "_Search") -> None:
        for key, spellings in other.spellings.items():
            self.add_spellings(key, spellings)
        self.usual.merge(other.usual)

    def pairs(self) -> list[tuple[str, str]]:
        pairs = (pair for spellings in self.spellings.values() for pair in combinations(sorted(spellings), 2))
        return sorted((first, second) for first, second in pairs if _look_alike(first, second))


_Searches = dict[str, _Search]  # by column
ReadAll = Callable[[Callable[[Source, Span], _Searches]], list[list[_Searches]]]  # by source, then by piece


def lookalike_notices(surveys: Iterable[OddValues], covariates: Collection[str], read_all: ReadAll) -> Iterator[str]:
    """A warning for the ids, and for each of these covariates, if they have lookalikes."""
    odd_values = OddValues()
    for survey in surveys:
        odd_values.merge(survey)
    odd = {column: held for column, held in odd_values.by_column.items() if column in (_IDS, *covariates)}
    searches = _search_all(odd, read_all)
    unsure = [column for column in odd if not (odd[column].is_complete or searches[column].pairs())]
    usual = {column: searches[column].usual for column in unsure if searches[column].usual.values}
    searches |= _search_all(usual, read_all)
    for column, search in searches.items():
        what = "The ids" if column == _IDS else f"The values of {column}"
        if pairs := search.pairs():
            named = "; ".join(f"{first!a} and {second!a}" for first, second in pairs[:_PAIRS_NAMED])
            others = ", among others," if len(pairs) > _PAIRS_NAMED else ""
            yield (
                f"{what} {named}{others} differ only by a no-break space or by how an accent is composed, and are "
                "kept apart. If they are the same, spell them alike in the input."
            )
        elif column in usual and not usual[column].is_complete:
            yield (
                f"{what} have spaces or accents of two kinds, as in {min(usual[column].values)!a} and "
                f"{min(odd[column].values)!a}, and are too many to compare. Any two that look alike are kept apart. "
                "Spell them in one way in the input."
            )


def _search_all(sought: Mapping[str, FirstValues], read_all: ReadAll) -> _Searches:
    searches = {column: _Search() for column in sought}
    if sought:
        keys = {column: _keys(pa.array([*held.values])) for column, held in sought.items()}
        for pieces in read_all(partial(_search_piece, keys)):
            for piece in pieces:
                for column, search in piece.items():
                    searches[column].merge(search)
    return searches


def _search_piece(sought_keys: Mapping[str, pa.Array], source: Source, span: Span) -> _Searches:
    searches = {column: _Search() for column in sought_keys}
    for batch in batches(source, set(), span):
        for column, cells in _text_columns(source, batch.table):
            if column not in searches:
                continue
            values = trimmed(cells.unique()).drop_null()
            keys = _keys(values)
            is_sought = pc.is_in(keys, sought_keys[column])
            for key, value in zip(keys.filter(is_sought), values.filter(is_sought), strict=True):
                searches[column].add_spellings(key.as_py(), [value.as_py()])
            with_space_or_accent = values.filter(pc.match_substring_regex(values, _SPACE_OR_ACCENT)).to_pylist()
            searches[column].usual.add(value for value in with_space_or_accent if not _is_odd(value))
    return searches


def _text_columns(source: Source, table: pa.Table) -> Iterator[tuple[str, pa.Array]]:
    positions = dict(source.covariates)
    if "id" in source.roles:
        positions[_IDS] = source.roles["id"]
    for column, position in positions.items():
        if is_text(table[str(position)]):
            for cells in table[str(position)].chunks:
                yield column, cells


def _keys(values: pa.Array) -> pa.Array:
    """Text that lookalikes share: without any spaces, and with each accent apart from its letter."""
    spaceless = pc.replace_substring_regex(values.cast(pa.string()), f"[ {_NO_BREAK_SPACES}]", "")
    return pc.utf8_normalize(spaceless, "NFD")


def _is_odd(value: str) -> bool:
    return bool(_NO_BREAK_SPACE.search(value)) or not unicodedata.is_normalized("NFC", value)


def _look_alike(first: str, second: str) -> bool:
    """Whether they are equal once accents are composed, and no-break spaces are plain ones or gone."""
    composed = [unicodedata.normalize("NFC", value) for value in (first, second)]
    return any(len({_NO_BREAK_SPACE.sub(space, value) for value in composed}) == 1 for space in (" ", ""))
