"""Calendar months and days as integers counted from 1970. Partitions and macro series go by month on any axis."""

import datetime as dt
import re

import numpy as np
import pyarrow as pa

from lmspark._errors import LmsparkError

FIRST_YEAR, LAST_YEAR = 1800, 2299
FIRST_MONTH, LAST_MONTH = (FIRST_YEAR - 1970) * 12, (LAST_YEAR - 1970) * 12 + 11
FIRST_DAY, LAST_DAY = -62091, 120529  # of those years
MAX_HISTORY = 40_000  # steps
MAX_AGE = 125  # years: longer than any life or loan
_EPOCH = dt.date(1970, 1, 1)

# NumPy's calendar conversion is slow enough to matter, so both directions are looked up.
_MONTHS = np.arange(FIRST_MONTH - 12 * (MAX_AGE + 2), LAST_MONTH + 26)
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
    """A month's number as YYYY-MM."""
    return f"{1970 + number // 12:04d}-{number % 12 + 1:02d}"


def day_number(date: dt.date) -> int:
    return (date - _EPOCH).days


def date_of(day: int) -> dt.date:
    return _EPOCH + dt.timedelta(day)


def days_in(written: dt.date | str) -> tuple[int, int]:
    """The first and the last day of a date, or of a month written YYYY-MM."""
    month = month_number(written)
    if not isinstance(written, dt.date) and len(written) == len("YYYY-MM"):
        return int(first_days(np.array(month))), int(first_days(np.array(month + 1))) - 1
    try:
        day = day_number(dt.date.fromisoformat(str(written)[:10]))
    except ValueError:
        raise LmsparkError(f"{written!r} is no day of the calendar. Write it as YYYY-MM-DD.") from None
    return day, day


def first_days(months: np.ndarray) -> np.ndarray:
    """The first day of each month."""
    return _FIRST_DAYS.take(months - _MONTHS[0], mode="clip")


def months_of_days(days: np.ndarray) -> np.ndarray:
    """The month that holds each day."""
    return _MONTH_OF_DAY.take(days - _FIRST_DAYS[0], mode="clip")


def days_of(dates: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Arrow's dates as numbers of days."""
    days: np.ndarray = dates.cast(pa.int32()).to_numpy()
    return days


def to_dates(months: np.ndarray) -> pa.Array:
    """Months' numbers as the dates of their first days."""
    return pa.array(first_days(months), pa.date32())


def from_dates(dates: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """The months of Arrow's dates."""
    return months_of_days(days_of(dates))
