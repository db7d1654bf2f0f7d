"""Where the input's times lie on the axis.

A time's place is an age in steps on the age clock, and a day on the calendar clock. NaN stays NaN.
"""

from dataclasses import dataclass, field

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._time.axis import Axis
from lmspark._time.months import FIRST_DAY, LAST_DAY, LAST_YEAR, MAX_HISTORY
from lmspark._time.steps import MONTH, Step, row_of


@dataclass(frozen=True)
class Timing:
    axis: Axis = field(default_factory=Axis)
    grain: Step = MONTH  # a panel's rows as they are read, or what other shapes' dates tell apart
    unit: Step = MONTH  # what numbers count
    dates: frozenset[str] = frozenset()  # the roles that hold dates
    origin: int = 0  # a day, as is `through`
    through: int | None = None

    def place(self, role: str, times: np.ndarray, zero: np.ndarray) -> np.ndarray:
        """`zero` is the day on which each time's subject starts."""
        if role in self.dates:
            return self._of_dates(times, zero)
        return times * (self.unit.days / self.axis.step.days) if self.axis.by_age else self.unit.later(zero, times)

    def _of_dates(self, days: np.ndarray, zero: np.ndarray) -> np.ndarray:
        if not self.axis.by_age:
            return np.floor(days)
        return (self.grains(days) - self.grains(zero)) * (self.grain.days / self.axis.step.days)

    def grains(self, days: np.ndarray) -> np.ndarray:
        return _steps(self.grain, days)

    def zero(self, start: np.ndarray, first_visit: np.ndarray) -> np.ndarray:
        """The day on which each subject starts."""
        dated = [days for role, days in (("start", start), ("month", first_visit)) if role in self.dates]
        if not dated:
            return np.full(len(start), float(self.origin))
        return np.floor(np.where(np.isnan(dated[0]), dated[-1], dated[0]))

    def span(self, times: dict[str, np.ndarray], zero: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each history begins, and where it ends: at its end, its duration after its start, or its visit."""
        start = np.zeros(len(zero)) if "start" in self.dates else np.nan_to_num(times["start"])
        end = self.place("end", times["end"], zero)
        for role, values in (("duration", start + times["duration"]), ("month", times["month"])):
            end = np.where(np.isnan(end), self.place(role, values, zero), end)
        return self.place("duration", start.clip(0), zero), end

    def cut(self, zero: np.ndarray) -> np.ndarray:
        """The place of `through` for each subject."""
        if self.through is None:
            return np.full(len(zero), np.inf)
        if self.axis.origin is not None and not self.dates:
            return np.full(len(zero), float(self.axis.step.of_day(self.through) - self.axis.origin))
        return self._of_dates(np.full(len(zero), float(self.through)), zero)

    def rows(self, places: np.ndarray) -> np.ndarray:
        """The first row that may know what was measured at each place. An event there is on that row."""
        return _steps(self.axis.step, places) if self.axis.origin is None else self.axis.origin + row_of(places)

    def real_days(self, places: np.ndarray, zero: np.ndarray) -> np.ndarray:
        """Without dates in the input, those of the tables."""
        if not self.axis.by_age:
            return places
        if not self.dates:
            return self.axis.step.first_days(self.rows(places).clip(FIRST_DAY, LAST_DAY).astype(np.int64))
        since = np.floor(places * (self.axis.step.days / self.grain.days) + 1e-6)
        return self.grain.first_days((self.grains(zero) + since).clip(FIRST_DAY, LAST_DAY).astype(np.int64))

    def too_long(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return (last - first >= MAX_HISTORY) | (last > self.axis.step.last)

    def length_error(self, whose: str) -> LmsparkError:
        return LmsparkError(
            f"{whose} is too long: the limit is {MAX_HISTORY:,} {self.axis.step.plural}, ending by {LAST_YEAR}. "
            f"Numbers are read as {self.unit.plural}, unless time.unit says otherwise. input.through cuts histories "
            "short, and a coarser time.step or an earlier input.origin makes room."
        )


def _steps(step: Step, days: np.ndarray) -> np.ndarray:
    known = np.isfinite(days)
    return np.where(known, step.of_days(np.floor(np.where(known, days, 0).clip(-1e7, 1e7)).astype(np.int64)), days)
