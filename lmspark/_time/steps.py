"""Days, weeks, months, quarters and years, each numbered from the one that holds 1 January 1970."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark._time.months import FIRST_DAY, LAST_DAY, MAX_AGE, date_of, days_of, first_days, months_of_days

_MONDAY = 3  # days before 1 January 1970
_SLACK = 1e-9  # a time this near a boundary is on it


@dataclass(frozen=True)
class Step:
    """A length of time. A day is given as its number from 1 January 1970."""

    name: str
    days: float
    months: int = 0  # if it is made of calendar months

    @property
    def plural(self) -> str:
        return f"{self.name}s"

    @property
    def first(self) -> int:
        """The number of the step in which the allowed years begin."""
        return self.of_day(FIRST_DAY)

    @property
    def last(self) -> int:
        """The number of the step in which the allowed years end."""
        return self.of_day(LAST_DAY)

    @property
    def oldest(self) -> int:
        """The highest age that a panel may state."""
        return round(MAX_AGE * 365.25 / self.days)

    def of_days(self, days: np.ndarray) -> np.ndarray:
        """The number of the step that holds each day."""
        if self.months:
            return months_of_days(days) if self.months == 1 else months_of_days(days) // self.months
        return (days.astype(np.int64) + self._lead) // int(self.days)

    def first_days(self, numbers: np.ndarray) -> np.ndarray:
        """The first day of each step with these numbers."""
        if self.months:
            return first_days(numbers if self.months == 1 else numbers * self.months)
        return (numbers * int(self.days) - self._lead).astype(np.int32)

    def last_days(self, numbers: np.ndarray) -> np.ndarray:
        return self.first_days(numbers + 1) - 1

    def of_day(self, day: int) -> int:
        return int(self.of_days(np.array(day)))

    def date(self, number: int) -> dt.date:
        """The first day of the step with this number."""
        return date_of(int(self.first_days(np.array(number))))

    def text(self, number: int) -> str:
        """A step as YYYY-MM, or as YYYY-MM-DD if it is a day or a week."""
        day = self.date(number).isoformat()
        return day[: len("YYYY-MM")] if self.months else day

    def to_dates(self, numbers: np.ndarray) -> pa.Array:
        """The first days of the steps with these numbers, as the tables hold them."""
        return pa.array(self.first_days(numbers), pa.date32())

    def from_dates(self, dates: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """The numbers of the steps that hold these dates."""
        return self.of_days(days_of(dates))

    def later(self, days: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The day that is `count` steps after each day. Whole months are calendar months. NaN stays NaN."""
        if not self.months:
            return np.floor(days + count * self.days + _SLACK)
        months = count * self.months
        whole_months = np.floor(months + _SLACK)
        start_month = months_of_days(np.nan_to_num(days).astype(np.int64))
        end_month = start_month + np.nan_to_num(whole_months).clip(-1e5, 1e5).astype(np.int64)
        day_of_month = days - first_days(start_month)
        same_day = np.minimum(first_days(end_month) + day_of_month, first_days(end_month + 1) - 1)  # or its last
        return np.floor(same_day + (months - whole_months).clip(0) * MONTH.days + _SLACK)

    @property
    def _lead(self) -> int:
        """The days by which step 0 starts before 1 January 1970."""
        return _MONDAY if self.name == "week" else 0


DAY, MONTH, YEAR = Step("day", 1), Step("month", 365.25 / 12, 1), Step("year", 365.25, 12)
STEPS = {step.name: step for step in (DAY, Step("week", 7), MONTH, Step("quarter", 365.25 / 4, 3), YEAR)}


def row_of(age: Any) -> Any:
    """The row of the age clock for each age in steps. Row k covers the ages in (k - 1, k]."""
    return np.ceil(age - _SLACK)
