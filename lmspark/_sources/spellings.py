"""Settle an own file's spellings and types from all its rows, which tasks may see a piece at a time."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._method.names import SURVIVAL
from lmspark._sources.cells import Span
from lmspark._sources.dates import settle_dates
from lmspark._sources.source import Options, Source
from lmspark._sources.statuses import own_status
from lmspark._sources.values import NumberSurvey, as_text, settle_decimal, status_word, trimmed


@dataclass
class Evidence:
    """What the cells say. Columns go by position."""

    numbers: dict[int, NumberSurvey] = field(default_factory=lambda: defaultdict(NumberSurvey))
    stored: dict[int, pa.DataType] = field(default_factory=dict)
    dates: set[str] = field(default_factory=set)
    statuses: Counter[str] = field(default_factory=Counter)
    notices: set[str] = field(default_factory=set)

    def merge(self, other: "Evidence") -> None:
        for at, column in other.numbers.items():
            self.numbers[at].merge(column)
        self.stored |= other.stored
        self.dates |= other.dates
        self.statuses += other.statuses
        self.notices |= other.notices


def gather(source: Source, span: Span) -> Evidence:
    date_roles = [str(source.roles[role]) for role in ("month", "start", "end") if role in source.roles]
    counts = [source.roles[role] for role in ("age", "duration") if role in source.roles]
    found = Evidence()
    for table, _ in source.cells(found.notices, span):
        cells = {name: table[name].combine_chunks() for name in table.column_names}
        for column in date_roles:
            found.dates.update(trimmed(as_text(cells[column]).unique()).drop_null().to_pylist())
        for cell in pc.value_counts(as_text(cells[str(source.roles["status"])])).to_pylist():
            found.statuses[status_word(cell["values"] or "")] += cell["counts"]
        for at in (*source.covariates.values(), *counts):
            if source.dialect:
                found.numbers[at].see(cells[str(at)])
            else:
                found.stored[at] = _stored_type(cells[str(at)].type)
    return found


def settle(
    source: Source, found: Evidence, options: Options, notices: set[str]
) -> tuple[Source, dict[str, pa.DataType]]:
    """The source with its spellings, and the type that each of its covariates needs."""
    notices |= found.notices
    _check_statuses(source, found.statuses, options, notices)
    file, numbers = source.entry.name, found.numbers
    delimiter = source.dialect.delimiter if source.dialect else ","
    decimal = settle_decimal([*numbers.values()], delimiter, options.decimal, file, "input.decimal")
    types = {name: found.stored.get(at) or numbers[at].kind(decimal) for name, at in source.covariates.items()}
    for name, at in source.covariates.items():
        if types[name] == pa.string() and numbers[at].some_number and numbers[at].not_a_number:
            notices.add(f"{name} is kept as text, because {file} has {numbers[at].not_a_number!r} in it.")
    style = settle_dates(found.dates, options.date_format, file, "input.date_format")
    return replace(source, dates=style, decimal=decimal), types


def _stored_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return pa.int64()
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return pa.float64()
    return kind if pa.types.is_null(kind) else pa.string()


def _check_statuses(source: Source, words: Counter[str], options: Options, notices: set[str]) -> None:
    events = Counter({word: n for word, n in words.items() if own_status(word, options.events) != SURVIVAL})
    unmapped = [(word, count) for word, count in events.most_common() if word not in options.events]
    if not unmapped:
        return
    near_misses = [item for item in unmapped if get_close_matches(item[0], [SURVIVAL, "censored"], cutoff=0.75)]
    word, count = (near_misses or unmapped)[0]
    fix = f'If it means no event, set input.events = {{ "{word}" = "survival" }}'
    no_survival = events.total() == words.total()
    if near_misses or (source.kind == "panel" and (2 * count > words.total() or (no_survival and count > 1))):
        raise LmsparkError(
            f"In {source.entry.name}, the status {word!r} would be an event in {count:,} of "
            f"{words.total():,} rows. {fix}; if it is one, map it to its name there."
        )
    if source.kind == "spells" and no_survival:
        notices.add(f"Nobody in {source.entry.name} is censored: {word!r} counts as an event. {fix}.")
