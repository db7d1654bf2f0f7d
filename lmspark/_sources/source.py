"""What the driver has learnt about a file: all that a task needs to read it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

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
    origin: int = 10957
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
    entry: Entry
    kind: Kind
    layout: str  # for messages
    dialect: Dialect | None  # None for Parquet
    roles: Mapping[str, int]  # id, month, status and the like, by position from 0
    covariates: Mapping[str, int]
    names: Mapping[str, str] = field(default_factory=dict)  # of the roles' columns
    events: Mapping[str, str] = field(default_factory=dict)
    dates: DateStyle = field(default_factory=DateStyle)
    decimal: str = "."
    numeric: frozenset[str] = frozenset()  # the roles whose times are numbers
    grain: Step | None = None  # what its times tell apart, if that is not for `time.step` to say
    rows: int = 0  # perhaps estimated
    rows_before: Mapping[Span, int] = field(default_factory=dict)  # in all the input, for a file without ids
    splittable: bool = False
    headings: Mapping[str, str] = field(default_factory=dict)  # of the covariates, as the file spells them
    selection: Selection | None = None
    spread: Spread | None = None
    implied_status: str | None = None  # of every row, in a file that gives the outcome without a column for it
    roles_with_units: frozenset[str] = frozenset()  # whose cells say what they count
    postal_width: int | None = None  # of Freddie Mac's postal codes, if the file's head tells

    @property
    def agency(self) -> bool:
        return self.kind in ("performance", "origination")

    @property
    def is_panel(self) -> bool:
        return self.agency or self.kind == "panel"

    @property
    def time_roles(self) -> list[str]:
        return [role for role in TIMES if role in self.roles]

    @property
    def status_role(self) -> str | None:
        return next((role for role in ("status", "censored") if role in self.roles), None)

    @property
    def covariate_names(self) -> list[str]:
        """Those of its columns, and those of its tests."""
        return [*self.covariates, *(self.spread.covariates.values() if self.spread else ())]

    def spans(self) -> list[Span]:
        """Its pieces, of which a task reads one at a time."""
        size = self.entry.file_size
        return [(at, min(at + PIECE, size)) for at in range(0, size, PIECE)] if self.splittable else [None]

    def rows_in(self, span: Span) -> int:
        return self.rows * (span[1] - span[0]) // self.entry.file_size if span else self.rows

    def cells(self, notices: set[str], span: Span = None, coded: Collection[int] = ()) -> Iterator[Cells]:
        wanted = {*self.roles.values(), *self.covariates.values()}
        if self.spread:
            wanted |= {self.spread.name_position, self.spread.value_position}
        if self.selection:
            wanted = (wanted | {*self.selection.used.values()}) - {*self.selection.computed.values()}
        positions = sorted(wanted)
        if self.dialect is None:
            return parquet_cells(self.entry, positions, span)
        return text_cells(self.entry, self.dialect, positions, notices, span, self.roles.get("id"), coded)
