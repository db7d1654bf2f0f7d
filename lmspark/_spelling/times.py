"""Whether a column of times holds dates or numbers, from all its cells."""

import re
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._spelling.dates import DateStyle
from lmspark._spelling.moments import Moments
from lmspark._time.months import FIRST_YEAR, LAST_YEAR

_SHORT = r"^[-+−]?(\d{1,4}([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?$"
_EXAMPLES = 4000  # more than there are months written as 1.2020


@dataclass
class TimeSurvey:
    short: set[str] = field(default_factory=set)  # some of the numbers below 10,000
    others: set[str] = field(default_factory=set)  # every other cell, without its time of day
    foreign_midnights: bool = True

    def see(self, cells: pa.Array, style: DateStyle, stored: bool) -> None:
        moments = Moments.of(cells, style, stored)
        self.foreign_midnights = self.foreign_midnights and moments.are_foreign_midnights(stored)
        distinct = moments.date.drop_null().unique()
        is_short = pc.match_substring_regex(distinct, _SHORT)
        others = pc.replace_substring_regex(distinct.filter(pc.invert(is_short)), r"^(\d{5})[.,]\d+$", r"\1")
        short = distinct.filter(is_short).sort()[:_EXAMPLES]
        self.merge(TimeSurvey(set(short.to_pylist()), set(others.unique().to_pylist())))

    def merge(self, other: "TimeSurvey") -> None:
        self.short = set(sorted(self.short | other.short)[:_EXAMPLES])
        self.others |= other.others
        self.foreign_midnights &= other.foreign_midnights

    @property
    def cells(self) -> set[str]:
        return self.short | self.others

    @property
    def are_years(self) -> bool:
        whole = [re.fullmatch(r"([0-9]{4})", cell) for cell in self.short]
        return len(whole) > len(self.others) and all(y and FIRST_YEAR <= int(y[1]) <= LAST_YEAR for y in whole)

    def are_numbers(self, style: DateStyle, counted: bool) -> bool:
        """Five digits could be a spreadsheet's date, so they are numbers only beside shorter ones, or if `counted`."""
        five = sum(bool(re.fullmatch(r"\d{5}|\d{1,2}[.,]\d{3}[.,]\d+", cell)) for cell in self.others)
        plain = sum(style.counts_days or style.month(cell) is None for cell in self.short)
        if not counted and (style.counts_days or not plain):
            return False
        return 2 * (plain + five) > len(self.cells)
