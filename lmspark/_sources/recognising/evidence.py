"""Settle the spellings and types of a user's own file from all its rows, which tasks may see a piece at a time.

`gather` gives the evidence of one piece, `Evidence.merge` joins the pieces of a file, and `settle` draws the
conclusions. A column's *role* is what it means: the id, the status, the age, or a time such as `start` or `end`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import NamedTuple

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
    """What the cells of a file, or of a piece of it, say."""

    rows: int = 0  # before `input.where`
    rows_filtered: int = 0
    numbers: dict[int, NumberSurvey] = field(default_factory=lambda: defaultdict(NumberSurvey))  # by position
    stored: dict[int, pa.DataType] = field(default_factory=dict)  # by position, for columns that come with a type
    times: dict[str, TimeSurvey] = field(default_factory=lambda: defaultdict(TimeSurvey))  # by role
    units: dict[str, set[Step]] = field(default_factory=lambda: defaultdict(set))  # by role, as in `45 days`
    statuses: Counter[str] = field(default_factory=Counter)
    spread: SpreadSurvey = field(default_factory=SpreadSurvey)
    odd_values: OddValues = field(default_factory=OddValues)
    notices: set[str] = field(default_factory=set)

    def merge(self, other: "Evidence") -> None:
        for position, column in other.numbers.items():
            self.numbers[position].merge(column)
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


class SettledFile(NamedTuple):
    source: Source  # with its spellings
    types: dict[str, pa.DataType]  # that each of its covariates needs


def gather(date_format: str | None, source: Source, span: Span) -> Evidence:
    """Read one piece of a file, which is the span of its bytes, and note what its cells say."""
    may_hold_numbers = [*source.covariates.values(), *source.time_and_age_positions]
    evidence = Evidence()
    for batch in batches(source, evidence.notices, span):
        table = batch.table
        cells = {int(name): table[name].combine_chunks() for name in table.column_names}  # by position
        evidence.rows += batch.rows
        evidence.rows_filtered += len(batch.filtered)
        evidence.odd_values.see(source, table)
        if source.spread:
            evidence.spread.see(source, table)
        for role in source.time_roles:
            position = source.roles[role]
            cells[position] = _without_units(blank_sheet_errors(cells[position]), evidence.units[role])
        for role in set(source.time_roles) - {"duration"}:
            times = cells[source.roles[role]]
            evidence.times[role].see(times, DateStyle(date_format), source.has_stored_timestamps(times))
        if "status" in source.roles:
            for status in pc.value_counts(as_text(cells[source.roles["status"]])).to_pylist():
                evidence.statuses[status_word(status["values"] or "")] += status["counts"]
        for position in may_hold_numbers:
            if source.dialect and cells[position].type == pa.string():
                evidence.numbers[position].see(cells[position])
            else:
                evidence.stored[position] = _stored_type(cells[position].type)
    return evidence


def _without_units(times: pa.Array, units: set[Step]) -> pa.Array:
    """The distinct times, with `45 days` as `45`. The units that they name are added to `units`."""
    if times.type != pa.string():
        return times
    timespans = Timespans.of(times.unique())
    units |= timespans.units
    return timespans.counts


def _stored_type(data_type: pa.DataType) -> pa.DataType:
    """The type of the covariate that a column of Parquet gives."""
    if pa.types.is_integer(data_type) or pa.types.is_boolean(data_type):
        return pa.int64()
    if pa.types.is_floating(data_type) or pa.types.is_decimal(data_type):
        return pa.float64()
    return data_type if pa.types.is_null(data_type) else pa.string()


def unit_in_cells(evidence: Iterable[Evidence]) -> Step | None:
    """The shortest unit that any time's cell names."""
    units = {unit for of_file in evidence for of_role in of_file.units.values() for unit in of_role}
    return min(units, key=lambda unit: unit.days, default=None)


def settle(source: Source, evidence: Evidence, options: Options, notices: set[str]) -> SettledFile:
    """Settle how a file writes its times and numbers, and which of its covariates are text."""
    file = source.entry.name
    notices |= evidence.notices
    _note_near_twins(source, evidence.statuses, notices)
    _check_unmapped_events(source, evidence.statuses)
    source = replace(source, roles_with_units=frozenset(role for role, units in evidence.units.items() if units))
    source = _settle_times(source, evidence.times, options)

    covariates = {name: evidence.numbers[position] for name, position in source.covariates.items()}
    if source.spread:
        covariates |= {name: evidence.spread.values[test] for test, name in source.spread.covariates.items()}
    date_positions = {source.roles[role] for role in source.time_roles if role not in source.numeric}
    role_columns = [evidence.numbers[position] for position in source.roles.values() if position not in date_positions]
    columns = [*covariates.values(), *role_columns]
    decimal = settle_decimal(columns, source.delimiter, options.decimal, file, "input.decimal")

    types = {name: survey.kind(decimal) for name, survey in covariates.items()}
    for name, position in source.covariates.items():
        if position in evidence.stored:
            types[name] = evidence.stored[position]
    for name, survey in covariates.items():
        if types[name] == pa.string() and survey.is_mixed:
            notices.add(f"{name} is kept as text, because {file} has {survey.not_a_number!r} in it.")
    return SettledFile(replace(source, decimal=decimal), types)


def _settle_times(source: Source, times: dict[str, TimeSurvey], options: Options) -> Source:
    """The source with the style of its dates, the roles that hold numbers, and the period that its times tell apart."""
    file = source.entry.name
    year_roles = _year_roles(source, times, options)
    numeric_roles = _numeric_roles(source, times, year_roles, options)
    date_columns = [survey for role, survey in times.items() if role not in numeric_roles]
    dates = {cell for survey in date_columns for cell in survey.cells}
    style = settle_dates(dates, options.date_format, file, "input.date_format")
    if year_roles:
        style = replace(style, format="%Y")
    if dates and not options.time_zone and all(survey.foreign_midnights for survey in date_columns):
        raise LmsparkError(
            f"Every time in {file} lies in the hours before a month starts, as on {min(dates)}, so they look like "
            'midnights of another zone. Name it, as in input.time_zone = "Asia/Tokyo", or "UTC" to read them '
            "as they are."
        )
    if source.kind == "panel":
        grain = options.unit if numeric_roles else None
    else:
        grain = DAY if any(style.has_day(date) for date in dates) else None
    if "duration" in source.roles:
        numeric_roles.add("duration")
    return replace(source, dates=style, numeric=frozenset(numeric_roles), grain=grain)


def _year_roles(source: Source, times: dict[str, TimeSurvey], options: Options) -> list[str]:
    """The roles whose cells are calendar years. Those are refused unless a step is a year."""
    if options.date_format or options.unit not in (None, YEAR):
        return []
    roles = [role for role, survey in times.items() if survey.are_years]
    if roles and options.step != YEAR:
        raise LmsparkError(
            f"In {source.entry.name}, {source.names[roles[0]]!r} holds years, such as {min(times[roles[0]].short)}. "
            'Set time.step = "year", or time.unit if they count something else.'
        )
    return roles


def _numeric_roles(source: Source, times: dict[str, TimeSurvey], year_roles: list[str], options: Options) -> set[str]:
    """The roles whose cells are counts, and not dates."""
    style = DateStyle(options.date_format)
    expects_counts = bool(options.unit) and "duration" not in source.roles
    roles = {
        role for role, survey in times.items() if role not in year_roles and survey.are_numbers(style, expects_counts)
    }
    roles |= source.roles_with_units
    if roles:  # a column of nothing but blanks is like the others
        roles |= {role for role, survey in times.items() if not survey.cells}
    return roles


def _note_near_twins(source: Source, statuses: Counter[str], notices: set[str]) -> None:
    for twins in near_twins(statuses):
        are_read_apart = len({own_status(word, source.events) for word in twins}) > 1
        are_all_mapped = set(twins) <= source.events.keys()
        if are_read_apart and not are_all_mapped:
            notices.add(
                f"In {source.entry.name}, the statuses {' and '.join(map(repr, twins))} differ only in punctuation, "
                f'and are read as different. To join them, set input.events = {{ "{twins[1]}" = "{twins[0]}" }}.'
            )


def _check_unmapped_events(source: Source, statuses: Counter[str]) -> None:
    """Refuse a status that would be an event, but is spelt much like no event or is on too many rows of a panel."""
    events = Counter({word: count for word, count in statuses.items() if own_status(word, source.events) != SURVIVAL})
    unmapped = [word for word, _ in events.most_common() if word not in source.events]
    if not unmapped:
        return
    near_misses = [word for word in unmapped if get_close_matches(word, [SURVIVAL, "censored"], cutoff=0.75)]
    word = (near_misses or unmapped)[0]
    count = events[word]
    rows = statuses.total()
    message = (
        f"In {source.entry.name}, the status {word!r} would be an event in {count:,} of {rows:,} rows. "
        f'If it means no event, set input.events = {{ "{word}" = "survival" }}; if it is one, map it to its name '
        "there."
    )
    if near_misses:
        raise LmsparkError(message)
    is_too_common = 2 * count > rows or (events.total() == rows and count > 1)
    if source.kind == "panel" and is_too_common:
        raise LmsparkError(f'{message} If every row carries its subject\'s outcome, set input.format = "visits".')
