"""What the readers of other programs' files share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._spelling.values import as_text

DAY = 86_400  # seconds


class TooLargeError(Exception):
    """The file expands past the limit of its job."""


@dataclass
class Job:
    """One file to convert, with the config's keys that say how."""

    file: Path
    kind: str  # such as "Excel" or "Stata"
    limit: int  # bytes, of what it may expand to
    sheet: str | None
    encoding: str | None
    decimal: str
    rows: int | None  # read no more than about these
    notices: list[str] = field(default_factory=list)

    def numbers(self, values: pa.Array) -> pa.Array:
        """Numbers as text, with the decimal mark that the config names."""
        return pc.replace_substring(as_text(values), ".", self.decimal)


class ForeignTable(NamedTuple):
    """One sheet, data set or data frame of another program's file."""

    name: str  # empty in a format that holds only one
    blocks: Iterable[list[pa.Array]]  # columns of text, the header's first
    labels: dict[int, list[tuple[str, str]]]  # by position, the codes with their labels


def header(names: Iterable[str]) -> list[pa.Array]:
    """The block that holds the one row of headings."""
    return [pa.array([name], pa.string()) for name in names]


def moments(seconds: np.ndarray) -> pa.Array:
    """Seconds from 1970 as the text of timestamps, or of dates if all are midnights."""
    unknown = ~(np.abs(seconds) < 1e13)  # NaN, or past any calendar
    whole = np.round(np.where(unknown, 0, seconds)).astype(np.int64)
    text = np.datetime_as_string(whole.astype("datetime64[s]"), "s" if (whole % DAY).any() else "D")
    return pc.replace_substring(pa.array(text, pa.string(), mask=unknown), "T", " ")
