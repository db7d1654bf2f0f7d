"""Cells of dates and timestamps as days from 1970, with the time of day as a fraction."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._spelling.dates import DateStyle
from lmspark._spelling.values import as_text, by_value, each, floats, trimmed
from lmspark._time.months import FIRST_DAY, LAST_DAY, day_number, first_days, months_of_days

SECONDS_A_DAY = 86_400
_SECONDS_AN_HOUR = 3600
# A date in any spelling and a time of day, such as 2020-03-01T13:30:00.5+01:00 or 3/1/2020 1:30 PM.
_TIMESTAMP = (
    r"(?i)^(?P<date>.*?\d)[ t,:]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?"
    r"(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)


class Moments(NamedTuple):
    """A column of dates or timestamps, with each distinct cell taken apart."""

    which: np.ndarray  # (rows,), each row's index into the other three, which have the shape (distinct cells,)
    date: pa.Array  # as text
    second: np.ndarray  # of the day; NaN without a time
    offset: np.ndarray  # seconds ahead of UTC; NaN without a zone

    @classmethod
    def of(cls, cells: pa.Array, style: DateStyle, stored: bool) -> "Moments":
        """Take the cells apart. A `stored` timestamp without a zone is in UTC, as Spark writes them."""
        coded = as_text(cells).dictionary_encode(null_encoding="encode")
        cell_of_row = coded.indices.to_numpy()
        text = trimmed(coded.dictionary)
        if not pc.any(pc.match_substring(text, ":")).as_py():
            unknown = np.full(len(text), np.nan)
            return cls(cell_of_row, text, unknown, unknown)

        date, *clock, half_of_day, zone = pc.extract_regex(text, _TIMESTAMP).flatten()
        hour, minute, second = (floats(pc.utf8_lpad(part, 1, "0")) for part in clock)  # a part that is left out is 0
        hours_added = 12 * floats(pc.index_in(pc.utf8_lower(half_of_day), pa.array(["am", "pm"])))  # NaN for neither
        hour = np.where(np.isnan(hours_added), hour, hour % 12 + hours_added)
        second_of_day = (_SECONDS_AN_HOUR * hour + 60 * minute + second).clip(max=SECONDS_A_DAY - 1)
        offset = floats(by_value(zone, each(lambda name: _offset(name) if name or stored else None, pa.int32())))
        offset[np.isnan(second_of_day)] = np.nan  # a bare date lies in no zone
        format_has_time = ":" in (style.format or "")
        return cls(cell_of_row, text if format_has_time else pc.coalesce(date, text), second_of_day, offset)

    def days(self, style: DateStyle, zone: str | None) -> np.ndarray:
        """Each row's day in any year, or NaN if it has no date. A time with a zone of its own is moved to `zone`."""
        seconds = self._written_days(style) * SECONDS_A_DAY + np.nan_to_num(self.second)
        if zone:
            is_in_range = (seconds > FIRST_DAY * SECONDS_A_DAY) & (seconds < LAST_DAY * SECONDS_A_DAY)
            is_moved = np.isfinite(self.offset) & is_in_range
            if is_moved.any():
                instants = pd.DatetimeIndex((seconds - self.offset)[is_moved].astype("datetime64[s]"), tz="UTC")
                local = instants.tz_convert(ZoneInfo(zone)).tz_localize(None).to_numpy()
                seconds[is_moved] = local.astype("datetime64[s]").astype(np.int64)  # pandas 1 holds nanoseconds
        return seconds[self.which] / SECONDS_A_DAY

    def _written_days(self, style: DateStyle) -> np.ndarray:
        """The day that each distinct cell names, whatever its zone."""

        def day_of(text: str) -> int | None:
            date = style.date(text)
            return day_number(date) if date else None

        return floats(by_value(self.date, each(day_of, pa.int32())))

    def are_foreign_midnights(self, stored: bool) -> bool:
        """Whether all lie on a quarter of an hour in the 14 hours before a month starts, as the east's do in UTC."""
        is_filled = self.date.is_valid().to_numpy(False)
        is_on_a_quarter = self.second % (_SECONDS_AN_HOUR // 4) == 0
        is_late_in_day = self.second >= 10 * _SECONDS_AN_HOUR
        is_in_utc = stored | (self.offset == 0)
        if not (is_on_a_quarter & is_late_in_day & is_in_utc)[is_filled].all():
            return False
        next_days = np.nan_to_num(self._written_days(DateStyle(day_first=True))[is_filled]).astype(np.int64) + 1
        return bool((first_days(months_of_days(next_days)) == next_days).all())


def _offset(zone: str) -> int:
    """How many seconds a zone such as +01:00, -0530 or UTC is ahead of UTC."""
    if not zone.startswith(("+", "-")):
        return 0
    seconds = _SECONDS_AN_HOUR * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0)
    return -seconds if zone.startswith("-") else seconds
