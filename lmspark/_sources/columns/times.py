"""The cells of a file's times and ages as numbers.

A time's *role* is what its column means: `month` (the time of a panel's row or of a visit), `start`, `end` or
`duration`. Dates become days from 1970. A panel's *grain* is the period, such as a month, that one row stands for.
"""

import re
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.source import Options, Source
from lmspark._spelling.moments import Moments
from lmspark._spelling.timespans import Timespans
from lmspark._spelling.values import distinct, each, floats, numbers, text_or_codes, trimmed
from lmspark._time.months import FIRST_DAY, LAST_DAY
from lmspark._time.steps import Step

_LONGEST_LIKELY = 600  # months
_WHOLE_NUMBER = re.compile(r"([-+]?[0-9]{1,5})([.,]0*)?")  # 12, -1 or 12.0; the first group has no decimals


class TimeColumn(NamedTuple):
    """A column of times or ages that has been read."""

    values: pa.Array  # (rows,)
    is_unreadable: pa.Array | None  # (rows,), or None where it is known that no cell is


class PanelTimes(NamedTuple):
    """The distinct times of a panel's rows. Both `steps` and `days` have the shape (distinct times,)."""

    steps: pa.Array  # the number of the period, or null if the cell is unreadable
    days: np.ndarray  # whole days from 1970, or NaN
    time_of_row: pa.Array  # (rows,), an index into the other two


@dataclass(frozen=True)
class TimeReader:
    """Reads the times and ages of one file."""

    source: Source
    options: Options

    def panel_times(self, cells: pa.Array) -> PanelTimes:
        """The times of a panel's rows. Numbers count calendar periods from the one that holds `input.origin`."""
        grain = self._grain
        times = distinct(cells)
        days = self._days_or_counts("month", times.dictionary)
        if self.source.numeric:
            steps = days + grain.of_day(self.options.origin)
            is_step = (steps == np.floor(steps)) & (steps >= grain.first) & (steps <= grain.last)
            days = np.where(is_step, grain.first_days(np.where(is_step, steps, 0).astype(np.int64)), np.nan)
        steps = grain.of_days(np.floor(np.nan_to_num(days)).astype(np.int64)).astype(np.int32)
        return PanelTimes(pa.array(steps, mask=np.isnan(days)), np.floor(days), times.indices)

    def exact_times(
        self, role: str, cells: pa.Array, ids: pa.Array, statuses: pa.Array, notices: set[str]
    ) -> TimeColumn:
        """One role's times in a file that is no panel, with infinity for an end that is still open."""
        source = self.source
        times = self._days_or_counts(role, cells)
        is_unreadable = np.isnan(times)
        if role == "duration":
            is_unreadable |= times < 0
            self._doubt_long_durations(times, notices)
        # A blank cell is an unreadable one so far, so the text needs a look only if there are any.
        is_blank = trimmed(cells).is_null().to_numpy(False) if is_unreadable.any() else is_unreadable
        if source.kind == "visits" and role != "month":  # one of a subject's visits may give it
            is_unreadable &= ~is_blank
        elif role == "end" and role not in source.numeric:
            is_open = is_blank & pc.equal(statuses, SURVIVAL).fill_null(True).to_numpy(False)
            if is_open.any() and self.options.through is None:
                raise LmsparkError(
                    f"In {source.entry.name}, id {ids[int(is_open.argmax())]} has no {source.names[role]} and no "
                    'event. Say when the data were taken, and such are censored then: input.through = "2024-12", say.'
                )
            times[is_open] = np.inf
            is_unreadable[is_open] = False
        return TimeColumn(pa.array(times, mask=np.isnan(times)), pa.array(is_unreadable))

    def ages(self, cells: pa.Array) -> TimeColumn:
        """The ages of a panel's rows, in periods. A blank one is null, and is not unreadable."""
        coded_cells = distinct(text_or_codes(cells))
        distinct_ages = each(partial(_age, oldest=self._grain.oldest), pa.int32())(coded_cells.dictionary)
        ages = distinct_ages.take(coded_cells.indices)
        is_unreadable = pc.and_(distinct_ages.is_null(), trimmed(coded_cells.dictionary).is_valid())
        if pc.any(is_unreadable).as_py():
            return TimeColumn(ages, is_unreadable.take(coded_cells.indices))
        return TimeColumn(ages, None)

    @property
    def _grain(self) -> Step:
        return self.source.grain or self.options.step

    def _days_or_counts(self, role: str, cells: pa.Array) -> np.ndarray:
        """The cells' numbers as they are, or their dates as days. An unreadable cell gives NaN."""
        source = self.source
        if role in source.roles_with_units and self.options.unit:
            timespans = distinct(cells)
            counts = Timespans.of(timespans.dictionary).counted_in(self.options.unit, source.decimal)
            return np.asarray(counts[timespans.indices.to_numpy()])
        if role in source.numeric:
            return floats(numbers(cells, source.decimal).values)
        is_stored = source.has_stored_timestamps(cells)
        days = Moments.of(cells, source.dates, is_stored).days(source.dates, self.options.time_zone)
        is_in_range = days >= FIRST_DAY
        if role != "end":  # an end may lie in any later year, as 9999-12-31 does
            is_in_range &= days < LAST_DAY + 1
        return np.where(is_in_range, days, np.nan)

    def _doubt_long_durations(self, durations: np.ndarray, notices: set[str]) -> None:
        if not self.options.unit and (durations > _LONGEST_LIKELY).any():
            notices.add(
                f"In {self.source.entry.name}, {self.source.names['duration']!r} is read as months, and goes above "
                f'{_LONGEST_LIKELY}. Say what it counts: time.unit = "days", say, or "months".'
            )


def _age(text: str, oldest: int) -> int | None:
    match = _WHOLE_NUMBER.fullmatch(text.replace("−", "-"))
    if match is None:
        return None
    age = int(match[1])
    return age if abs(age) <= oldest else None
