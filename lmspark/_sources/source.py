"""What the driver has learnt about a file: all that a task needs to read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from lmspark._sources.cells import Cells, Dialect, Span, parquet_cells, text_cells
from lmspark._sources.dates import DateStyle
from lmspark._sources.streams import Entry

PIECE = 64 << 20  # bytes
Kind = Literal["performance", "origination", "panel", "spells"]


@dataclass(frozen=True)
class Options:
    """The config's [input] keys, with months as numbers."""

    format: str = "auto"
    through: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    origin: int = 360
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Source:
    entry: Entry
    kind: Kind
    layout: str  # for messages
    dialect: Dialect | None  # None for Parquet
    roles: Mapping[str, int]  # id, month, status and the like, by position from 0
    covariates: Mapping[str, int]
    dates: DateStyle = field(default_factory=DateStyle)
    decimal: str = "."
    rows: int = 0  # monthly rows, perhaps estimated
    splittable: bool = False

    @property
    def agency(self) -> bool:
        return self.kind in ("performance", "origination")

    def spans(self) -> list[Span]:
        """Its pieces, of which a task reads one at a time."""
        size = self.entry.file_size
        return [(at, min(at + PIECE, size)) for at in range(0, size, PIECE)] if self.splittable else [None]

    def rows_in(self, span: Span) -> int:
        return self.rows * (span[1] - span[0]) // self.entry.file_size if span else self.rows

    def cells(self, notices: set[str], span: Span = None) -> Iterator[Cells]:
        positions = sorted({*self.roles.values(), *self.covariates.values()})
        if self.dialect is None:
            return parquet_cells(self.entry, positions, span)
        return text_cells(self.entry, self.dialect, positions, notices, span)
