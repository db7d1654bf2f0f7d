"""Settle `input.spread`: which tests a file has, of what type, and which other columns belong to one test only."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._compute.packing import split_by
from lmspark._errors import LmsparkError, suggest
from lmspark._method.coded import coded, whole
from lmspark._method.columns import group_numbers
from lmspark._method.names import LOANS, PANEL, START_DATE, clear_of
from lmspark._sources.source import Options, Source, Spread
from lmspark._sources.spelling.values import NumberSurvey, as_text, column_name, trimmed
from lmspark._warehouse.slices import id_hash

MAX_TESTS = 2000
SAMPLE_BYTES = 8 << 20  # of the input, about, whose subjects' rows are compared across batches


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
            self.varying |= _varying(source, table, self.varying)
            ids = coded(as_text(whole(table[str(source.roles["id"])])).fill_null(""))
            one_in = (source.entry.member_size or source.entry.file_size) // SAMPLE_BYTES + 1
            self.sample.append(table.filter((id_hash(ids.dictionary) % one_in == 0)[ids.indices.to_numpy()]))

    def merge(self, other: "SpreadSurvey") -> None:
        for test, survey in other.values.items():
            self.values[test].merge(survey)
        self.varying |= other.varying
        self.sample += other.sample

    def all_varying(self, source: Source) -> set[str]:
        """A file that is sorted by test has a visit's rows in different batches, where only the sample joins them."""
        if not self.sample:
            return self.varying
        return self.varying | _varying(source, pa.concat_tables(self.sample), self.varying)


def _spelt(values: pa.Array) -> pa.Array:
    """Cells for a survey. Stored numbers have no spelling, so one stands for all: a whole one only if they all are."""
    if values.type == pa.string() or not (pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)):
        return as_text(values.cast(pa.int64()) if pa.types.is_boolean(values.type) else values)
    return pa.array(["1e-1"] if values.null_count < len(values) else [], pa.string())


def _varying(source: Source, table: pa.Table, known: set[str]) -> set[str]:
    """The covariates, besides the `known` ones, that have two values in a visit. A blank counts as a value."""
    if not len(table) or source.covariates.keys() <= known:
        return set()
    when = {"spells": (), "intervals": ("start",)}.get(source.kind, ("month",))
    visit = group_numbers([table[str(source.roles[role])] for role in ("id", *when)], len(table))
    last_of_visit = np.zeros(visit.max() + 1, np.int64)
    last_of_visit[visit] = np.arange(len(table))
    varying = set()
    for name in source.covariates.keys() - known:
        codes = group_numbers([pc.cast(table[str(source.covariates[name])], pa.string())], len(table))
        if (codes != codes[last_of_visit[visit]]).any():
            varying.add(name)
    return varying


def with_tests(source: Source, found: SpreadSurvey, options: Options, notices: set[str]) -> Source:
    """The source with a covariate's name for each test, and without the columns that vary within a visit."""
    assert source.spread
    file = source.entry.name
    dropped = {name for name in found.all_varying(source) if name.removesuffix("_covariate") not in options.fixed}
    if dropped:
        notices.add(f"Skipped these columns of {file}, which vary within a visit: {', '.join(sorted(dropped))}.")
    covariates = {name: position for name, position in source.covariates.items() if name not in dropped}

    names: dict[str, str] = {}
    tests_by_name: dict[str, str] = {}
    for test in sorted(found.values):
        name = clear_of(column_name(test), [*LOANS.names, *PANEL.names, START_DATE])
        if name in source.covariates:
            name += "_test"
        if not name or name in tests_by_name:
            cause = f"reads like {tests_by_name[name]!r}" if name else "has no letter or digit"
            raise LmsparkError(
                f"In {file}, the test {test!r} {cause}, so it cannot name a covariate. Rename it in a column of "
                "input.compute, or leave it out with input.where."
            )
        if name != column_name(test):
            notices.add(f"The test {test!r} is kept as {name}, because {column_name(test)} names another column.")
        names[test], tests_by_name[name] = name, test
    return replace(source, covariates=covariates, spread=replace(source.spread, covariates=names))
