"""What the driver has learnt about a file: all that a task needs to read it.

A column's *role* is what it means: `id`, `status`, `censored`, `age`, or one of the times `month`, `start`, `end`
and `duration`. Every other column that is read is a covariate. A *piece* is the part of a file that one task reads,
and its *span* is its range of bytes, or None for the whole file.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa

from lmspark._expressions.by_row import RowExpressions
from lmspark._sources.files.cells import Cells, Dialect, Span, parquet_cells, text_cells
from lmspark._sources.files.streams import Entry
from lmspark._sources.raw import TIMES
from lmspark._sources.selection import Selection
from lmspark._spelling.dates import DateStyle
from lmspark._time.steps import MONTH, Step

PIECE = 64 << 20  # bytes
Kind = Literal["performance", "origination", "panel", "spells", "visits", "intervals", "subjects"]


@dataclass(frozen=True)
class Options:
    """The config's [input] and [time] keys, with dates as days from 1970."""

    format: str = "auto"
    through: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    origin: int = 10957  # 1 January 2000
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_zone: str | None = None
    fixed: Sequence[str] = ()
    subjects: Sequence[str] = ()
    step: Step = MONTH
    unit: Step | None = None
    clock: str | None = None
    expressions: RowExpressions = field(default_factory=RowExpressions)  # `where` and `compute`
    subjects_expressions: RowExpressions = field(default_factory=RowExpressions)
    spread: Mapping[str, str] | None = None  # the columns that are its `name` and its `value`
    ends_in: str | None = None
    needs_status: bool = True  # not if `ends_in` or `clean.events` says how histories end

    def is_fixed(self, covariate: str) -> bool:
        """Whether `input.fixed` names a covariate, which may have been renamed NAME_covariate since."""
        return covariate.removesuffix("_covariate") in self.fixed

    def expressions_for(self, kind: str) -> RowExpressions:
        """The `where` and `compute` of a kind of file. An agency's originations only lend covariates, and have none."""
        if kind == "origination":
            return RowExpressions()
        return self.subjects_expressions if kind == "subjects" else self.expressions


@dataclass(frozen=True)
class Spread:
    """Where a file with a row for each test has the test and its value."""

    name_position: int
    value_position: int
    covariates: Mapping[str, str] = field(default_factory=dict)  # for each test, as it is typed
    sample_one_in: int = 1  # subjects, whose rows the survey compares across pieces and files


@dataclass(frozen=True)
class Source:
    """One input file, with where its columns are and how it spells their values."""

    entry: Entry
    kind: Kind
    layout: str  # for messages
    dialect: Dialect | None  # None for Parquet
    roles: Mapping[str, int]  # id, month, status and the like, by position from 0
    covariates: Mapping[str, int]  # by position, likewise
    names: Mapping[str, str] = field(default_factory=dict)  # of the roles' columns
    events: Mapping[str, str] = field(default_factory=dict)  # the event that each word of its status means
    dates: DateStyle = field(default_factory=DateStyle)
    decimal: str = "."
    numeric: frozenset[str] = frozenset()  # the roles whose times are numbers
    grain: Step | None = None  # what its times tell apart, if that is not for `time.step` to say
    rows: int = 0  # perhaps estimated
    rows_before: Mapping[Span, int] = field(default_factory=dict)  # in all the input, for a file without ids
    splittable: bool = False  # into pieces
    headings: Mapping[str, str] = field(default_factory=dict)  # of the covariates, as the file spells them
    selection: Selection | None = None  # `input.where` and `input.compute`
    spread: Spread | None = None
    implied_status: str | None = None  # of every row, in a file that gives the outcome without a column for it
    roles_with_units: frozenset[str] = frozenset()  # whose cells say what they count
    postal_width: int | None = None  # of Freddie Mac's postal codes, if the file's head tells

    @property
    def agency(self) -> bool:
        """Whether this is a file of Freddie Mac or Fannie Mae."""
        return self.kind in ("performance", "origination")

    @property
    def is_panel(self) -> bool:
        """Whether the input has a row for each period already."""
        return self.agency or self.kind == "panel"

    @property
    def time_roles(self) -> list[str]:
        return [role for role in TIMES if role in self.roles]

    @property
    def time_and_age_positions(self) -> list[int]:
        return [self.roles[role] for role in ("age", *self.time_roles) if role in self.roles]

    @property
    def delimiter(self) -> str:
        """The mark between cells, which hints at the decimal mark. For Parquet it is a comma."""
        return self.dialect.delimiter if self.dialect else ","

    @property
    def status_role(self) -> str | None:
        return next((role for role in ("status", "censored") if role in self.roles), None)

    @property
    def covariate_names(self) -> list[str]:
        """The covariates that have columns of their own, and then those that `input.spread` makes of tests."""
        return [*self.covariates, *(self.spread.covariates.values() if self.spread else ())]

    def has_stored_timestamps(self, cells: pa.Array) -> bool:
        """Whether a program stored these times, so that one without a zone is in UTC."""
        return bool(self.entry.converted or pa.types.is_timestamp(cells.type))

    def spans(self) -> list[Span]:
        """The spans of the file's pieces, in order."""
        if not self.splittable:
            return [None]
        size = self.entry.file_size
        return [(start, min(start + PIECE, size)) for start in range(0, size, PIECE)]

    def rows_in(self, span: Span) -> int:
        """About how many rows a piece has."""
        if span is None:
            return self.rows
        start, end = span
        return self.rows * (end - start) // self.entry.file_size

    def cells(self, notices: set[str], span: Span = None, coded: Collection[int] = ()) -> Iterator[Cells]:
        """The cells of a piece, in the columns that are needed. The `coded` positions may come as dictionaries."""
        wanted = {*self.roles.values(), *self.covariates.values()}
        if self.spread:
            wanted |= {self.spread.name_position, self.spread.value_position}
        if self.selection:
            wanted = (wanted | {*self.selection.used.values()}) - {*self.selection.computed.values()}
        positions = sorted(wanted)
        if self.dialect is None:
            return parquet_cells(self.entry, positions, span)
        return text_cells(self.entry, self.dialect, positions, notices, span, self.roles.get("id"), coded)
