"""What every shape's rules take and give, and the tables that are made of it.

A coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from lmspark._arrays.coded import coded, whole
from lmspark._arrays.columns import split_by
from lmspark._expressions.program import Program
from lmspark._expressions.series import Lookup
from lmspark._method.covariates import covariates_in
from lmspark._schemas.names import LOANS, PANEL, PARTITION, START_DATE, SURVIVAL
from lmspark._sources.recognising.layouts import BLANK_AT_EVENT, FEW_VALUES
from lmspark._sources.survey import Survey
from lmspark._sources.timing import Timing
from lmspark._time.months import days_of, from_dates
from lmspark._time.steps import DAY, MONTH, Step

if TYPE_CHECKING:  # tasks import this file, and have no pydantic
    from lmspark._config.model import Config

Column: TypeAlias = pa.Array | pa.ChunkedArray


@dataclass(frozen=True)
class Rules:
    """All that a task needs to clean rows: the config's keys, and what the survey of the input found."""

    keep_late_entry: bool
    censor_gaps: bool
    fixed: pa.Schema  # the covariates that have one value for a loan
    monthly: pa.Schema  # and those that may change
    shape: str = "panel"  # or agency, spells, visits or intervals
    timing: Timing = field(default_factory=Timing)
    carried: tuple[str, ...] = ()  # covariates that an event's row takes from the row before, if it lacks them
    conditions: Program | None = None
    series: Mapping[str, Lookup] = field(default_factory=dict)  # those that the conditions use
    ends_in: str | None = None
    headings: Mapping[str, str] = field(default_factory=dict)  # of the roles and covariates, as the files spell them

    @classmethod
    def of(cls, found: Survey, config: "Config", series: Mapping[str, Lookup] | None = None) -> "Rules":
        """The rules for a surveyed input. `series` has the macro series that the config's conditions use."""
        conditions, headings = None, dict[str, str]()
        if config.clean.events:
            conditions = config.texts.compile(covariates_in(found.fixed, found.monthly), [], events=True)
        for source in found.sources:
            headings |= {**source.headings, **source.names}
            if "censored" in source.names:
                headings["status"] = source.names["censored"]
            if source.spread:
                headings |= {name: test for test, name in source.spread.covariates.items()}
        return cls(
            keep_late_entry=config.clean.late_entry == "keep",
            censor_gaps=config.clean.gaps == "censor",
            fixed=found.fixed,
            monthly=found.monthly,
            shape="agency" if found.sources[0].agency else found.sources[0].kind,
            timing=found.timing,
            carried=BLANK_AT_EVENT if any(source.layout.startswith("Fannie") for source in found.sources) else (),
            conditions=conditions,
            series=series or {},
            ends_in=found.options.ends_in,
            headings=headings,
        )

    @property
    def types(self) -> dict[str, pa.DataType]:
        return {column.name: column.type for column in (*self.fixed, *self.monthly)}

    def heading(self, name: str) -> str:
        """A role's or a covariate's column, as its user knows it."""
        return self.headings.get(name) or name

    @property
    def loans(self) -> pa.Schema:
        """The schema of that table. On the age clock it also has each loan's real start, if the input has dates."""
        schema = pa.schema([*LOANS, *self.fixed])
        return schema.append(pa.field(START_DATE, pa.date32())) if self.timing.axis.grain else schema

    @property
    def panel(self) -> pa.Schema:
        return pa.schema([*PANEL, *self.monthly])


class Kept(NamedTuple):
    """A value for each loan that is kept, with times as step numbers."""

    loans: np.ndarray  # its number among the sorted rows' ids
    ids: pa.Array
    origination: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    status: Column
    start_day: np.ndarray
    fixed: list[Column]
    monthly: list[Column]  # with a value for each step of each loan


class CleanHistories(NamedTuple):
    """Clean loans and their changing covariates. The panel's id, dates and status follow, so they need not travel."""

    loans: pa.Table
    monthly: pa.Table  # age and the covariates, for each step of each loan; those of few values as dictionaries
    step: Step

    @classmethod
    def of(cls, kept: Kept, rules: Rules) -> "CleanHistories":
        step = rules.timing.axis.step
        partition = MONTH.to_dates(MONTH.of_days(step.first_days(kept.origination)))  # days would be too many
        loans = [kept.ids, partition, step.to_dates(kept.entry), step.to_dates(kept.exit), kept.status, *kept.fixed]
        if rules.timing.axis.grain:
            loans.append(DAY.to_dates(kept.start_day))
        monthly = {"age": pa.array(_count_from(kept.entry - kept.origination, kept.exit - kept.entry + 1))}
        for column, declared in zip(kept.monthly, rules.monthly, strict=True):  # alike, whatever the rules made of it
            if declared.type == pa.string() or (rules.shape == "agency" and declared.name in FEW_VALUES):
                monthly[declared.name] = coded(column)
            else:
                monthly[declared.name] = column.cast(declared.type)
        return cls(pa.table(loans, schema=rules.loans), pa.table(monthly), step)

    def by_partition(self) -> Iterator[tuple[int, "CleanHistories"]]:
        """The histories of each origination month, with its number."""
        months = from_dates(self.loans[PARTITION])
        _, lengths = self._entries_and_lengths()
        steps = split_by(self.monthly, months.astype(np.int32).repeat(lengths))
        for (month, loans), (_, monthly) in zip(split_by(self.loans, months), steps, strict=True):
            yield month, self._replace(loans=loans, monthly=monthly)

    def panel(self) -> pa.Table:
        """The rows of that table, with the id, the status and some covariates as dictionaries."""
        entry, lengths = self._entries_and_lengths()
        loan = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
        statuses = coded(pa.chunked_array([[SURVIVAL], *self.loans["status"].chunks]))  # so that survival is code 0
        status = np.zeros(lengths.sum(), np.int32)
        status[lengths.cumsum() - 1] = statuses.indices.to_numpy()[1:]
        age, *covariates = self.monthly.columns
        columns = [
            pa.DictionaryArray.from_arrays(loan, whole(self.loans["id"]), safe=False),
            pa.array(days_of(self.loans[PARTITION]).astype(np.int32).repeat(lengths), pa.date32()),
            self.step.to_dates(_count_from(entry, lengths)),
            age,
            pa.DictionaryArray.from_arrays(status, statuses.dictionary, safe=False),
        ]
        return pa.table(columns + covariates, PANEL.names + self.monthly.column_names[1:])

    def _entries_and_lengths(self) -> tuple[np.ndarray, np.ndarray]:
        """Each loan's first step, and its number of steps."""
        entry = self.step.from_dates(self.loans["entry_month"])
        return entry, self.step.from_dates(self.loans["exit_month"]) - entry + 1


def _count_from(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """start, start + 1, ... for `lengths` numbers from each start, in 32 bits, which halves the work."""
    before = starts - (lengths.cumsum() - lengths)
    return np.asarray(before.astype(np.int32).repeat(lengths) + np.arange(lengths.sum(), dtype=np.int32))
