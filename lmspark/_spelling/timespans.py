"""Lengths of time with their unit in the cell, as in `45 days` or pandas' `45 days 12:00:00`."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._spelling.moments import SECONDS_A_DAY
from lmspark._spelling.values import as_text, floats, numbers
from lmspark._time.steps import DAY, STEPS, Step

_UNIT = r"(?P<unit>day|week|month|quarter|year)s?"
_CLOCK = r"(?P<hours>\d{1,2}):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?)"
# A whole cell that is a count and its unit, and perhaps a time of day: 45 days, 1,5years or 45 days, +12:00:00.
_TIMESPAN = rf"(?i)^\s*(?P<count>[-+]?[\d.,]*\d)[ \x{{a0}}]?{_UNIT}(?:,? \+?{_CLOCK})?\s*$"
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Timespans(NamedTuple):
    """A column of lengths of time, taken apart. Each field has the shape (cells,)."""

    counts: pa.Array  # as text; a cell without a unit is whole here
    unit_days: np.ndarray  # how long its unit is; NaN without one
    further_days: np.ndarray  # the hours, minutes and seconds behind the unit

    @classmethod
    def of(cls, cells: pa.Array) -> "Timespans":
        text = as_text(cells)
        count, unit, *clock = pc.extract_regex(text, _TIMESPAN).flatten()
        step = pc.index_in(pc.utf8_lower(unit), pa.array([*STEPS]))
        unit_days = floats(pa.array([float(known.days) for known in STEPS.values()]).take(step))
        hours, minutes, seconds = (np.nan_to_num(floats(pc.utf8_lpad(part, 1, "0"))) for part in clock)
        return cls(pc.coalesce(count, text), unit_days, (3600 * hours + 60 * minutes + seconds) / SECONDS_A_DAY)

    @property
    def units(self) -> set[Step]:
        return {step for step in STEPS.values() if (self.unit_days == step.days).any()}

    def counted_in(self, unit: Step, decimal: str) -> np.ndarray:
        """Each length in `unit`, or NaN for a cell that is none. A bare number counts that unit already."""
        counts = floats(numbers(self.counts, decimal).values)
        converted = counts * (self.unit_days / unit.days) + self.further_days / unit.days
        return np.where(np.isnan(self.unit_days), counts, converted)


def spelt_out(durations: pa.Array) -> pa.Array:
    """Arrow's durations, which count seconds or their parts, as cells such as `45 days 12:00:00`."""
    ticks = np.round(np.nan_to_num(floats(durations.cast(pa.int64()).cast(pa.float64(), safe=False))))
    days, rest = np.divmod((ticks / _TICKS_A_SECOND[durations.type.unit]).round().astype(np.int64), SECONDS_A_DAY)
    clock = pa.array(rest.astype(np.int32)).cast(pa.time32("s")).cast(pa.string())
    whole_days = pc.binary_join_element_wise(pa.array(days).cast(pa.string()), DAY.plural, " ")
    text = pc.if_else(pa.array(rest == 0), whole_days, pc.binary_join_element_wise(whole_days, clock, " "))
    return pc.if_else(durations.is_valid(), text, None)
