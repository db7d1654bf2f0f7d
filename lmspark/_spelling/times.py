"""Whether a column of times holds dates or numbers, from all its cells."""

import re
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._spelling.dates import DateStyle
from lmspark._spelling.moments import Moments
from lmspark._time.months import FIRST_YEAR, LAST_YEAR

# A number below 10,000, with any sign, decimals or exponent.
_SHORT = r"^[-+−]?(\d{1,4}([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?$"
_DAYS_WITH_FRACTION = r"^(\d{5})[.,]\d+$"  # 43831.5, as a spreadsheet stores a time; the group is the day
_FOUR_DIGITS = re.compile(r"[0-9]{4}")
_LARGE_NUMBER = re.compile(r"\d{5}|\d{1,2}[.,]\d{3}[.,]\d+")  # 12345, or 1,234.5 with either mark
_EXAMPLES = 4000  # more than there are months written as 1.2020


@dataclass
class TimeSurvey:
    """The distinct cells of a column of times, as far as they have been seen."""

    short: set[str] = field(default_factory=set)  # some of the numbers below 10,000
    others: set[str] = field(default_factory=set)  # every other cell, without its time of day
    foreign_midnights: bool = True  # whether all look like the start of a month in a zone east of UTC

    def see(self, cells: pa.Array, style: DateStyle, stored: bool) -> None:
        moments = Moments.of(cells, style, stored)
        self.foreign_midnights = self.foreign_midnights and moments.are_foreign_midnights(stored)
        distinct = moments.date.drop_null().unique()
        is_short = pc.match_substring_regex(distinct, _SHORT)
        others = pc.replace_substring_regex(distinct.filter(pc.invert(is_short)), _DAYS_WITH_FRACTION, r"\1")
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
        """Whether the column holds calendar years: its short cells all are, and they are the greater part."""
        return len(self.short) > len(self.others) and all(map(_is_year, self.short))

    def are_numbers(self, style: DateStyle, expects_counts: bool) -> bool:
        """Whether most cells are counts, and not dates.

        Five digits could be a spreadsheet's date, so they are counts only beside shorter ones, or where the config
        leads one to expect counts.
        """
        large_count = sum(1 for cell in self.others if _LARGE_NUMBER.fullmatch(cell))
        short_count = sum(1 for cell in self.short if style.counts_days or style.month(cell) is None)
        if not expects_counts and (style.counts_days or not short_count):
            return False
        return 2 * (short_count + large_count) > len(self.cells)


def _is_year(cell: str) -> bool:
    return bool(_FOUR_DIGITS.fullmatch(cell)) and FIRST_YEAR <= int(cell) <= LAST_YEAR
