"""Where the times of the input lie on the axis along which the panel's rows run.

The axis follows one of two clocks: the calendar, or each subject's age. A time's *place* is a day from 1970 on the
calendar clock, and an age in steps on the age clock. A subject's *zero* is the day on which it starts. A time's
*role* is what its column means: `start`, `end`, `duration`, or `month` for a visit.

The arrays that one method takes and gives all have the shape (times,). NaN stays NaN.
"""

from dataclasses import dataclass, field

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._time.axis import Axis
from lmspark._time.months import FIRST_DAY, LAST_DAY, LAST_YEAR, MAX_HISTORY
from lmspark._time.steps import MONTH, Step, row_of

_FARTHEST_DAY = 1e7  # from 1970, either way: past any limit, and still safe to make a date of
_ROUNDING = 1e-6  # so that a whole number of periods does not fall just short after a division


@dataclass(frozen=True)
class Timing:
    """How to read the input's times, and the axis that they go on."""

    axis: Axis = field(default_factory=Axis)
    grain: Step = MONTH  # the period of a panel's rows as they are read, or that other shapes' dates tell apart
    unit: Step = MONTH  # what numbers count
    dates: frozenset[str] = frozenset()  # the roles that hold dates
    origin: int = 0  # the day on which a subject starts if the input has no dates
    through: int | None = None  # the last day that counts

    def place(self, role: str, times: np.ndarray, zero: np.ndarray) -> np.ndarray:
        """The places of one role's times. `zero` is the day on which each time's subject starts."""
        if role in self.dates:
            return self._place_of_dates(times, zero)
        if self.axis.by_age:
            return times * (self.unit.days / self.axis.step.days)
        return self.unit.later(zero, times)

    def _place_of_dates(self, days: np.ndarray, zero: np.ndarray) -> np.ndarray:
        if not self.axis.by_age:
            return np.floor(days)
        return (self.grains(days) - self.grains(zero)) * (self.grain.days / self.axis.step.days)

    def grains(self, days: np.ndarray) -> np.ndarray:
        """The number of the period that holds each day, in periods as long as `grain`."""
        return _step_numbers(self.grain, days)

    def zero(self, start: np.ndarray, first_visit: np.ndarray) -> np.ndarray:
        """The day on which each subject starts: its start's date, or else its first visit's, or else `origin`."""
        if "start" in self.dates and "month" in self.dates:
            return np.floor(np.where(np.isnan(start), first_visit, start))
        if "start" in self.dates:
            return np.floor(start)
        if "month" in self.dates:
            return np.floor(first_visit)
        return np.full(len(start), float(self.origin))

    def span(self, times: dict[str, np.ndarray], zero: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places where each history begins and ends, from its times by role.

        It ends at its end, or else its duration after its start, or else at its visit.
        """
        start_count = np.zeros(len(zero)) if "start" in self.dates else np.nan_to_num(times["start"])
        end = self.place("end", times["end"], zero)
        end = np.where(np.isnan(end), self.place("duration", start_count + times["duration"], zero), end)
        end = np.where(np.isnan(end), self.place("month", times["month"], zero), end)
        begin = self.place("duration", start_count.clip(0), zero)
        return begin, end

    def cut(self, zero: np.ndarray) -> np.ndarray:
        """The place of `through` for each subject, or infinity if there is none."""
        if self.through is None:
            return np.full(len(zero), np.inf)
        if self.axis.origin is not None and not self.dates:
            return np.full(len(zero), float(self.axis.step.of_day(self.through) - self.axis.origin))
        return self._place_of_dates(np.full(len(zero), float(self.through)), zero)

    def rows(self, places: np.ndarray) -> np.ndarray:
        """The step of the first row that may know what was measured at each place. An event there is on that row."""
        if self.axis.origin is None:
            return _step_numbers(self.axis.step, places)
        return self.axis.origin + row_of(places)

    def real_days(self, places: np.ndarray, zero: np.ndarray) -> np.ndarray:
        """The calendar day of each place. If the input has no dates, it is the day that the tables show for it."""
        if not self.axis.by_age:
            return places
        if not self.dates:
            return _first_days(self.axis.step, self.rows(places))
        grains_since_zero = np.floor(places * (self.axis.step.days / self.grain.days) + _ROUNDING)
        return _first_days(self.grain, self.grains(zero) + grains_since_zero)

    def too_long(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Whether each history, given by the steps of its first and last rows, goes past the limit."""
        return (last - first >= MAX_HISTORY) | (last > self.axis.step.last)

    def length_error(self, whose: str) -> LmsparkError:
        """The error for a history that is too long. `whose` begins its sentence."""
        return LmsparkError(
            f"{whose} is too long: the limit is {MAX_HISTORY:,} {self.axis.step.plural}, ending by {LAST_YEAR}. "
            f"Numbers are read as {self.unit.plural}, unless time.unit says otherwise. input.through cuts histories "
            "short, and a coarser time.step or an earlier input.origin makes room."
        )


def _step_numbers(step: Step, days: np.ndarray) -> np.ndarray:
    """The number of the step that holds each day. NaN and infinity stay as they are."""
    is_finite = np.isfinite(days)
    whole_days = np.floor(np.where(is_finite, days, 0).clip(-_FARTHEST_DAY, _FARTHEST_DAY)).astype(np.int64)
    return np.where(is_finite, step.of_days(whole_days), days)


def _first_days(step: Step, step_numbers: np.ndarray) -> np.ndarray:
    return step.first_days(step_numbers.clip(FIRST_DAY, LAST_DAY).astype(np.int64))
