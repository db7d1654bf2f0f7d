"""Months as integers counted from 1970-01, so that the method is plain arithmetic."""

import datetime as dt
import re

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

from lmspark._errors import LmsparkError

FIRST_YEAR, LAST_YEAR = 1800, 2299
FIRST_MONTH, LAST_MONTH = (FIRST_YEAR - 1970) * 12, (LAST_YEAR - 1970) * 12 + 11
MAX_HISTORY = 1500  # months: longer than any life or loan, and about a million stacked rows

# NumPy's calendar conversion is slow enough to matter, so both directions are looked up.
_MONTHS = np.arange(FIRST_MONTH - MAX_HISTORY, LAST_MONTH + 3)
_FIRST_DAYS = _MONTHS.astype("datetime64[M]").astype("datetime64[D]").astype(np.int32)
_MONTH_OF_DAY = np.repeat(_MONTHS[:-1], np.diff(_FIRST_DAYS))


def month_number(month: dt.date | str) -> int:
    """The number of a date's month, or of a month written YYYY-MM."""
    if isinstance(month, dt.date):
        return (month.year - 1970) * 12 + month.month - 1
    parts = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])(-\d\d)?", str(month))
    if not parts:
        raise LmsparkError(f"{month!r} is not a month. Write it as YYYY-MM, such as 2018-06.")
    return (int(parts[1]) - 1970) * 12 + int(parts[2]) - 1


def month_text(number: int) -> str:
    return f"{1970 + number // 12:04d}-{number % 12 + 1:02d}"


def first_days(months: np.ndarray) -> np.ndarray:
    return _FIRST_DAYS.take(months - _MONTHS[0], mode="clip")


def months_of_days(days: np.ndarray) -> np.ndarray:
    return _MONTH_OF_DAY.take(days - _FIRST_DAYS[0], mode="clip")


def days_of(dates: pa.Array | pa.ChunkedArray) -> np.ndarray:
    days: np.ndarray = dates.cast(pa.int32()).to_numpy()
    return days


def to_dates(months: np.ndarray) -> pa.Array:
    return pa.array(first_days(months), pa.date32())


def from_dates(dates: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return months_of_days(days_of(dates))


def count_from(starts: np.ndarray, lengths: np.ndarray, step: int = 1) -> np.ndarray:
    """start, start + step, ... for `lengths` numbers after each start."""
    before = (np.cumsum(lengths) - lengths) * step
    return np.repeat(starts - before, lengths) + np.arange(0, lengths.sum() * step, step)


def as_number(date: Column | str) -> Column:
    return (F.year(date) - 1970) * 12 + F.month(date) - 1


def as_date(number: Column | str) -> Column:
    return F.add_months(F.lit(dt.date(1970, 1, 1)), number)
