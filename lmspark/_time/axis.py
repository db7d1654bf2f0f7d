"""The time axis: what one row of the panel is, and whether landmarks are dates or ages.

The method counts in step numbers. Its names say "month", as the tables' columns do, whatever the step is.
"""

import datetime as dt
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._time.months import FIRST_YEAR, LAST_YEAR, days_in, months_of_days
from lmspark._time.steps import MONTH, STEPS, Step

Moment = dt.date | str | int  # a date, a month or an age


@dataclass(frozen=True)
class Axis:
    """The step of the panel's rows, and the clock that they go by."""

    step: Step = MONTH
    origin: int | None = None  # on the age clock, the step at which every subject starts
    grain: Step | None = None  # on the age clock, what the input's real dates tell apart, if it has any
    grid_from_origin: bool = True  # spells without [time] keys keep their released grid, counted from 1800

    @property
    def by_age(self) -> bool:
        return self.origin is not None

    def steps_in(self, moment: Moment) -> range:
        """The steps that a date, a month or an age touches. On the calendar clock a number is a year."""
        if isinstance(moment, str) and moment.isdecimal():
            moment = int(moment)
        if not isinstance(moment, int):
            first, last = days_in(moment)
        elif self.origin is not None:
            return range(self.origin + moment, self.origin + moment + 1)
        elif FIRST_YEAR <= moment <= LAST_YEAR:
            first, last = days_in(f"{moment}-01")[0], days_in(f"{moment}-12")[1]
        else:
            raise LmsparkError(
                f'The landmark {moment} is an age, and the clock is the calendar. Give a month, such as "2018-06", '
                'or set time.clock = "age".'
            )
        return range(self.step.of_day(first), self.step.of_day(last) + 1)

    def label(self, number: int) -> str:
        """A step as messages name it: by its date, or as an age."""
        return self.step.text(number) if self.origin is None else f"age {number - self.origin}"

    def macro_months(self, rows: np.ndarray, start_days: np.ndarray | None) -> np.ndarray:
        """For each row's step, the last calendar month that has ended by that row's real end."""
        period = self.step
        if self.grain and start_days is not None:  # each loan's ages count from a real day of its own
            since_start = np.floor((rows - (self.origin or 0)) * (self.step.days / self.grain.days)).astype(np.int64)
            period, rows = self.grain, self.grain.of_days(start_days) + since_start
        if period == MONTH:
            return rows
        return months_of_days(period.first_days(rows + 1)) - 1

    def stored(self) -> dict[str, Any]:
        """The axis as a run's record holds it."""
        names = {"step": self.step.name, "grain": self.grain and self.grain.name}
        return asdict(self) | names | {"clock": "age" if self.by_age else "calendar"}

    @classmethod
    def of(cls, stored: dict[str, Any] | None) -> "Axis":
        """The axis from a run's record. A run that recorded none had calendar months."""
        if not stored:
            return cls()
        return cls(STEPS[stored["step"]], stored["origin"], STEPS.get(stored["grain"]), stored["grid_from_origin"])
