"""The time axis of the library's DataFrames. It travels in their columns' metadata, unless an argument gives it."""

import datetime as dt
import json

from pyspark.sql import DataFrame

from lmspark._errors import LmsparkError, suggest
from lmspark._time.axis import Axis
from lmspark._time.months import days_in
from lmspark._time.steps import STEPS

_KEY, _MARKED = "lmspark.time", ("entry_month", "month")


def marked(frame: DataFrame, axis: Axis) -> DataFrame:
    for name in _MARKED if axis != Axis() else ():
        if name in frame.columns:
            frame = frame.withMetadata(name, {_KEY: json.dumps(axis.stored())})
    return frame


def axis_of(frame: DataFrame, step: str | None, clock: str | None = None, origin: dt.date | str | None = None) -> Axis:
    marks = [field.metadata[_KEY] for field in frame.schema if _KEY in (field.metadata or {})]
    known = Axis.of(json.loads(marks[0]) if marks else None)
    if step is not None and step not in STEPS:
        raise LmsparkError(f"There is no step {step!r}. {suggest(str(step), STEPS)}")
    if clock not in (None, "calendar", "age"):
        raise LmsparkError('clock is "calendar" or "age".')
    chosen = STEPS[step] if step else known.step
    if clock == "calendar" or not (clock or known.by_age):
        return Axis(chosen)
    if known.by_age and chosen == known.step and origin is None:
        return known
    return Axis(chosen, chosen.of_day(days_in(origin or "2000-01")[0]))
