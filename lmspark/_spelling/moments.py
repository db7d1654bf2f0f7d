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

_DAY = 86_400  # seconds
_TIMESTAMP = (
    r"(?i)^(?P<date>.*?\d)[ t,:]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?"
    r"(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)


class Moments(NamedTuple):
    """Each distinct cell in parts."""

    which: np.ndarray  # of these each row has
    date: pa.Array  # its text
    second: np.ndarray  # of the day; NaN without a time
    offset: np.ndarray  # seconds ahead of UTC; NaN without a zone

    @classmethod
    def of(cls, cells: pa.Array, style: DateStyle, stored: bool) -> "Moments":
        """A `stored` timestamp without a zone is in UTC, as Spark writes them."""
        coded = as_text(cells).dictionary_encode(null_encoding="encode")
        text, none = trimmed(coded.dictionary), np.full(len(coded.dictionary), np.nan)
        if not pc.any(pc.match_substring(text, ":")).as_py():
            return cls(coded.indices.to_numpy(), text, none, none)
        date, *clock, half, zone = pc.extract_regex(text, _TIMESTAMP).flatten()
        hour, minute, second = (floats(pc.utf8_lpad(part, 1, "0")) for part in clock)
        afternoon = floats(pc.index_in(pc.utf8_lower(half), pa.array(["am", "pm"])))
        hour = np.where(np.isnan(afternoon), hour, hour % 12 + 12 * afternoon)
        second = (3600 * hour + 60 * minute + second).clip(max=_DAY - 1)
        offset = floats(by_value(zone, each(lambda z: _offset(z) if z or stored else None, pa.int32())))
        reads_time = ":" in (style.format or "")
        return cls(
            coded.indices.to_numpy(), text if reads_time else pc.coalesce(date, text), second, offset + 0 * second
        )

    def days(self, style: DateStyle, zone: str | None) -> np.ndarray:
        """Each row's, in any year, and NaN where it is no date."""
        moments = self._written(style) * _DAY + np.nan_to_num(self.second)
        if (
            zone
            and (zoned := np.isfinite(self.offset) & (moments > FIRST_DAY * _DAY) & (moments < LAST_DAY * _DAY)).any()
        ):
            instants = pd.DatetimeIndex((moments - self.offset)[zoned].astype("datetime64[s]"), tz="UTC")
            local = instants.tz_convert(ZoneInfo(zone)).tz_localize(None).to_numpy()
            moments[zoned] = local.astype("datetime64[s]").astype(np.int64)  # pandas 1 holds nanoseconds
        return moments[self.which] / _DAY

    def _written(self, style: DateStyle) -> np.ndarray:
        def day(text: str) -> int | None:
            return day_number(date) if (date := style.date(text)) else None

        return floats(by_value(self.date, each(day, pa.int32())))

    def are_foreign_midnights(self, stored: bool) -> bool:
        """Whether all lie on a quarter of an hour in the 14 hours before a month starts, as the east's do in UTC."""
        given = self.date.is_valid().to_numpy(False)
        timely = (self.second % 900 == 0) & (self.second >= 10 * 3600) & (stored | (self.offset == 0))
        if not timely[given].all():
            return False
        next_days = np.nan_to_num(self._written(DateStyle(day_first=True))[given]).astype(np.int64) + 1
        return bool((first_days(months_of_days(next_days)) == next_days).all())


def _offset(zone: str) -> int:
    if zone[:1] not in ("+", "-"):
        return 0
    return int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))
