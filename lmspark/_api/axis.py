"""The time axis of the library's DataFrames. It travels in their columns' metadata, unless an argument gives it."""

import datetime as dt
import json

from pyspark.sql import DataFrame

from lmspark._errors import LmsparkError, suggest
from lmspark._time.axis import Axis
from lmspark._time.months import days_in
from lmspark._time.steps import STEPS

_METADATA_KEY = "lmspark.time"
_MARKED_COLUMNS = ("entry_month", "month")
_DEFAULT_ORIGIN = "2000-01"


def marked(frame: DataFrame, axis: Axis) -> DataFrame:
    """The frame with the axis noted on its time columns. Calendar months are the default, and need no note."""
    if axis == Axis():
        return frame
    for name in _MARKED_COLUMNS:
        if name in frame.columns:
            frame = frame.withMetadata(name, {_METADATA_KEY: json.dumps(axis.stored())})
    return frame


def axis_of(frame: DataFrame, step: str | None, clock: str | None = None, origin: dt.date | str | None = None) -> Axis:
    """The axis that `marked` noted on the frame, with whatever the arguments change in it."""
    marks = [field.metadata[_METADATA_KEY] for field in frame.schema if _METADATA_KEY in (field.metadata or {})]
    noted = Axis.of(json.loads(marks[0]) if marks else None)
    if step is not None and step not in STEPS:
        raise LmsparkError(f"There is no step {step!r}. {suggest(str(step), STEPS)}")
    if clock not in (None, "calendar", "age"):
        raise LmsparkError('clock is "calendar" or "age".')
    chosen_step = STEPS[step] if step else noted.step
    by_age = clock == "age" if clock else noted.by_age
    if not by_age:
        return Axis(chosen_step)
    if noted.by_age and chosen_step == noted.step and origin is None:
        return noted
    origin_day, _ = days_in(origin or _DEFAULT_ORIGIN)
    return Axis(chosen_step, chosen_step.of_day(origin_day))
