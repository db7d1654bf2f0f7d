"""Settle `input.spread`: which tests a file has, of what type, and which other columns belong to one test only.

A column's role is what it means, such as the id, the status or the duration. A coded column is an Arrow dictionary:
its distinct values, and each row's index into them.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from lmspark._arrays.coded import coded, whole
from lmspark._arrays.columns import group_numbers, split_by, values_differ
from lmspark._errors import LmsparkError, suggest
from lmspark._schemas.names import LOANS, PANEL, START_DATE, clear_of
from lmspark._sources.source import Options, Source, Spread
from lmspark._spelling.values import NumberSurvey, as_text, column_name, trimmed
from lmspark._warehouse.slices import id_hash

MAX_TESTS = 2000
SAMPLE_BYTES = 8 << 20  # of the input, about, whose subjects' rows are compared across batches
_ID, _TIME = "Id", "Time"  # beside covariates, whose names are lower case


def spread_of(options: Options, file: str, positions: dict[str, int], roles: dict[str, int]) -> Spread:
    """Where the tests' names and values are, in a file that has these cleaned names at these positions."""
    assert options.spread
    if "id" not in roles:
        raise LmsparkError(f"{file} has no id, which input.spread needs to join rows. Name it in input.columns.")
    found = {}
    for key, column in options.spread.items():
        name = column_name(column)
        if name not in positions:
            raise LmsparkError(
                f"{file} has no column {column!r}, which input.spread.{key} names. {suggest(name, positions)}"
            )
        other_uses = {role for role, position in roles.items() if position == positions[name]}
        if options.subjects:  # CDISC's AVAL is the value of a test, and in the subjects' file the duration
            other_uses &= {"id", "month"}
        if other_uses:
            raise LmsparkError(
                f"In {file}, {column!r} is both input.spread.{key} and the {min(other_uses)}. Correct one."
            )
        found[key] = positions[name]
    return Spread(found["name"], found["value"])


@dataclass
class SpreadSurvey:
    """What a file's rows say about its tests."""

    values: dict[str, NumberSurvey] = field(default_factory=lambda: defaultdict(NumberSurvey))  # by test, as typed
    varying: set[str] = field(default_factory=set)  # the covariates that differ within a visit
    sample: list[pa.Table] = field(default_factory=list)  # all the rows of some subjects

    def see(self, source: Source, table: pa.Table) -> None:
        assert source.spread
        cells = coded(as_text(whole(table[str(source.spread.name_position)])))
        tests = trimmed(cells.dictionary, ("",)).to_pylist()  # a test may be called NA
        values = table.select([str(source.spread.value_position)])
        for code, of_test in split_by(values, cells.indices.fill_null(-1).to_numpy()):
            if code >= 0 and tests[code]:
                self.values[tests[code]].see(_spelt(whole(of_test[0])))
            if len(self.values) > MAX_TESTS:
                raise LmsparkError(
                    f"{source.entry.name} has over {MAX_TESTS:,} tests. Check input.spread.name, or keep those that "
                    "you need with input.where."
                )
        if source.covariates:
            visits = _visits(source, table)
            self.varying |= _varying(visits, self.varying)
            ids = coded(visits[_ID].fill_null(""))
            is_sampled = id_hash(ids.dictionary) % source.spread.sample_one_in == 0
            self.sample.append(visits.filter(is_sampled[ids.indices.to_numpy()]))

    def merge(self, other: "SpreadSurvey") -> None:
        for test, survey in other.values.items():
            self.values[test].merge(survey)
        self.varying |= other.varying
        self.sample += other.sample


def _spelt(values: pa.Array) -> pa.Array:
    """Cells for a survey. Stored numbers have no spelling, so one stands for all: a whole one only if they all are."""
    if values.type == pa.string() or not (pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)):
        return as_text(values.cast(pa.int64()) if pa.types.is_boolean(values.type) else values)
    return pa.array(["1e-1"] if values.null_count < len(values) else [], pa.string())


def _visits(source: Source, table: pa.Table) -> pa.Table:
    """The id and the time that make a visit, and the covariates, as text under names that all files share."""
    positions = {_ID: source.roles["id"], **source.covariates}
    if source.kind != "spells":
        positions[_TIME] = source.roles["start" if source.kind == "intervals" else "month"]
    return pa.table({name: as_text(whole(table[str(position)])) for name, position in positions.items()})


def _varying(visits: pa.Table, known: set[str]) -> set[str]:
    """The covariates, besides the `known` ones, that have two values in a visit. A blank counts as a value."""
    covariates = {*visits.column_names} - {_ID, _TIME} - known
    if not len(visits) or not covariates:
        return set()
    visit = group_numbers([visits[name] for name in (_ID, _TIME) if name in visits.column_names], len(visits))
    last_of_visit = np.zeros(visit.max() + 1, np.int64)
    last_of_visit[visit] = np.arange(len(visits))
    return {name for name in covariates if values_differ(visits[name], visits[name].take(last_of_visit[visit])).any()}


def with_sample_sized(sources: list[Source]) -> list[Source]:
    """The sources, each of which will put the same subjects in its sample."""
    one_in = sum(source.entry.unzipped_size for source in sources) // SAMPLE_BYTES + 1
    return [
        replace(source, spread=replace(source.spread, sample_one_in=one_in)) if source.spread else source
        for source in sources
    ]


def varying_within_visits(surveys: Sequence[SpreadSurvey], options: Options) -> set[str]:
    """The columns to drop. Where the input is in order of test, only the sample brings a visit's rows together."""
    varying = {name for survey in surveys for name in survey.varying}
    if sample := [table for survey in surveys for table in survey.sample]:
        varying |= _varying(pa.concat_tables(sample, promote_options="default"), varying)
    return {name for name in varying if not options.is_fixed(name)}


def with_tests(source: Source, found: SpreadSurvey, dropped: set[str], notices: set[str]) -> Source:
    """The source with a covariate's name for each test, and without the `dropped` columns."""
    assert source.spread
    file = source.entry.name
    if skipped := sorted(dropped & source.covariates.keys()):
        notices.add(f"Skipped these columns of {file}, which vary within a visit: {', '.join(skipped)}.")
    covariates = {name: position for name, position in source.covariates.items() if name not in dropped}

    names: dict[str, str] = {}
    tests_by_name: dict[str, str] = {}
    for test in sorted(found.values):
        name = clear_of(_name_of(test), [*LOANS.names, *PANEL.names, START_DATE])
        if name in source.covariates:
            name += "_test"
        if not name or name in tests_by_name:
            cause = f"reads like {tests_by_name[name]!r}" if name else "has no letter or digit"
            raise LmsparkError(
                f"In {file}, the test {test!r} {cause}, so it cannot name a covariate. Rename it in a column of "
                "input.compute, or leave it out with input.where."
            )
        if name != _name_of(test):
            notices.add(f"The test {test!r} is kept as {name}, because {_name_of(test)} names another column.")
        names[test], tests_by_name[name] = name, test
    return replace(source, covariates=covariates, spread=replace(source.spread, covariates=names))


def _name_of(test: str) -> str:
    """A test's name as a column's, with full-width letters and the like as plain ones."""
    return column_name(unicodedata.normalize("NFKC", test))
