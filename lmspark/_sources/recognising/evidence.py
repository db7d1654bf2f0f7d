"""Settle an own file's spellings and types from all its rows, which tasks may see a piece at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.batches import batches
from lmspark._sources.files.cells import Span
from lmspark._sources.recognising.lookalikes import OddValues
from lmspark._sources.recognising.spreading import SpreadSurvey
from lmspark._sources.source import Options, Source
from lmspark._sources.statuses import near_twins, own_status
from lmspark._spelling.dates import DateStyle, settle_dates
from lmspark._spelling.sheet_errors import blank_sheet_errors
from lmspark._spelling.times import TimeSurvey
from lmspark._spelling.timespans import Timespans
from lmspark._spelling.values import NumberSurvey, as_text, settle_decimal, status_word
from lmspark._time.steps import DAY, YEAR, Step


@dataclass
class Evidence:
    """What the cells say. Columns go by position, and times by role."""

    rows: int = 0  # before `input.where`
    rows_filtered: int = 0
    numbers: dict[int, NumberSurvey] = field(default_factory=lambda: defaultdict(NumberSurvey))
    stored: dict[int, pa.DataType] = field(default_factory=dict)
    times: dict[str, TimeSurvey] = field(default_factory=lambda: defaultdict(TimeSurvey))
    units: dict[str, set[Step]] = field(default_factory=lambda: defaultdict(set))  # that the times' cells name
    statuses: Counter[str] = field(default_factory=Counter)
    spread: SpreadSurvey = field(default_factory=SpreadSurvey)
    odd_values: OddValues = field(default_factory=OddValues)
    notices: set[str] = field(default_factory=set)

    def merge(self, other: "Evidence") -> None:
        for at, column in other.numbers.items():
            self.numbers[at].merge(column)
        for role, times in other.times.items():
            self.times[role].merge(times)
        for role, units in other.units.items():
            self.units[role] |= units
        self.spread.merge(other.spread)
        self.odd_values.merge(other.odd_values)
        self.rows += other.rows
        self.rows_filtered += other.rows_filtered
        self.stored |= other.stored
        self.statuses += other.statuses
        self.notices |= other.notices


def gather(date_format: str | None, source: Source, span: Span) -> Evidence:
    counts = [source.roles[role] for role in ("age", *source.time_roles) if role in source.roles]
    found = Evidence()
    for batch in batches(source, found.notices, span):
        table = batch.table
        cells = {int(name): table[name].combine_chunks() for name in table.column_names}
        found.rows += batch.rows
        found.rows_filtered += len(batch.filtered)
        found.odd_values.see(source, table)
        if source.spread:
            found.spread.see(source, table)
        for role in source.time_roles:
            times = blank_sheet_errors(cells[source.roles[role]])
            cells[source.roles[role]] = _without_units(times, found.units[role])
        for role in set(source.time_roles) - {"duration"}:
            times = cells[source.roles[role]]
            found.times[role].see(
                times, DateStyle(date_format), source.entry.converted or pa.types.is_timestamp(times.type)
            )
        if "status" in source.roles:
            for cell in pc.value_counts(as_text(cells[source.roles["status"]])).to_pylist():
                found.statuses[status_word(cell["values"] or "")] += cell["counts"]
        for at in (*source.covariates.values(), *counts):
            if source.dialect and cells[at].type == pa.string():
                found.numbers[at].see(cells[at])
            else:
                found.stored[at] = _stored_type(cells[at].type)
    return found


def _without_units(times: pa.Array, units: set[Step]) -> pa.Array:
    """The distinct times, with `45 days` as `45`. The units that they name are added to `units`."""
    if times.type != pa.string():
        return times
    timespans = Timespans.of(times.unique())
    units |= timespans.units
    return timespans.counts


def unit_in_cells(evidence: Iterable[Evidence]) -> Step | None:
    """The shortest unit that any time's cell names."""
    units = {unit for found in evidence for of_role in found.units.values() for unit in of_role}
    return min(units, key=lambda unit: unit.days, default=None)


def settle(
    source: Source, found: Evidence, options: Options, notices: set[str]
) -> tuple[Source, dict[str, pa.DataType]]:
    """The source with its spellings, and the type that each of its covariates needs."""
    notices |= found.notices
    _check_statuses(source, found.statuses, notices)
    source = replace(source, roles_with_units=frozenset(role for role, units in found.units.items() if units))
    source = _settle_times(source, found.times, options)
    dates = {source.roles[role] for role in source.time_roles if role not in source.numeric}
    file, numbers = source.entry.name, found.numbers
    delimiter = source.dialect.delimiter if source.dialect else ","
    surveys = {name: numbers[at] for name, at in source.covariates.items()}
    if source.spread:
        surveys |= {name: found.spread.values[test] for test, name in source.spread.covariates.items()}
    counted = [numbers[at] for at in source.roles.values() if at not in dates]
    decimal = settle_decimal([*surveys.values(), *counted], delimiter, options.decimal, file, "input.decimal")
    types = {name: survey.kind(decimal) for name, survey in surveys.items()}
    types |= {name: found.stored[at] for name, at in source.covariates.items() if at in found.stored}
    for name, survey in surveys.items():
        if types[name] == pa.string() and survey.some_number and survey.not_a_number:
            notices.add(f"{name} is kept as text, because {file} has {survey.not_a_number!r} in it.")
    return replace(source, decimal=decimal), types


def _settle_times(source: Source, times: dict[str, TimeSurvey], options: Options) -> Source:
    file, given = source.entry.name, DateStyle(options.date_format)
    years = [role for role, its in times.items() if its.are_years and options.unit in (None, YEAR) and not given.format]
    if years and options.step != YEAR:
        raise LmsparkError(
            f"In {file}, {source.names[years[0]]!r} holds years, such as {min(times[years[0]].short)}. Set time.step = "
            '"year", or time.unit if they count something else.'
        )
    counted = bool(options.unit) and "duration" not in source.roles
    numeric = {role for role, its in times.items() if role not in years and its.are_numbers(given, counted)}
    numeric |= source.roles_with_units
    if numeric:  # a column of nothing but blanks is like the others
        numeric |= {role for role, its in times.items() if not its.cells}
    dated = [its for role, its in times.items() if role not in numeric]
    dates = {cell for its in dated for cell in its.cells}
    style = settle_dates(dates, options.date_format, file, "input.date_format")
    style = replace(style, format="%Y") if years else style
    if dates and not options.time_zone and all(its.foreign_midnights for its in dated):
        raise LmsparkError(
            f"Every time in {file} lies in the hours before a month starts, as on {min(dates)}, so they look like "
            'midnights of another zone. Name it, as in input.time_zone = "Asia/Tokyo", or "UTC" to read them '
            "as they are."
        )
    if source.kind == "panel":
        grain = options.unit if numeric else None
    else:
        grain = DAY if any(map(style.has_day, dates)) else None
    return replace(source, dates=style, numeric=frozenset(numeric | ({"duration"} & {*source.roles})), grain=grain)


def _stored_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return pa.int64()
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return pa.float64()
    return kind if pa.types.is_null(kind) else pa.string()


def _check_statuses(source: Source, words: Counter[str], notices: set[str]) -> None:
    events = Counter({word: n for word, n in words.items() if own_status(word, source.events) != SURVIVAL})
    unmapped = [(word, count) for word, count in events.most_common() if word not in source.events]
    for twins in near_twins(words):
        if len({own_status(word, source.events) for word in twins}) > 1 and not {*twins} <= source.events.keys():
            notices.add(
                f"In {source.entry.name}, the statuses {' and '.join(map(repr, twins))} differ only in punctuation, "
                f'and are read as different. To join them, set input.events = {{ "{twins[1]}" = "{twins[0]}" }}.'
            )
    if not unmapped:
        return
    near_misses = [item for item in unmapped if get_close_matches(item[0], [SURVIVAL, "censored"], cutoff=0.75)]
    word, count = (near_misses or unmapped)[0]
    no_survival = events.total() == words.total()
    if near_misses or (source.kind == "panel" and (2 * count > words.total() or (no_survival and count > 1))):
        raise LmsparkError(
            f"In {source.entry.name}, the status {word!r} would be an event in {count:,} of {words.total():,} rows. "
            f'If it means no event, set input.events = {{ "{word}" = "survival" }}; if it is one, map it to its name '
            "there." + ' If every row carries its subject\'s outcome, set input.format = "visits".' * (not near_misses)
        )
