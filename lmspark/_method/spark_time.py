"""The time axis, the grid of landmarks and the ends of stacks, as Spark columns.

A step is the time that one row covers, such as a month, and steps are numbered. `_time` and `endings.py` have the
same rules on arrays. All Spark code asks the last three functions here where a stack ends, and with what status.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lmspark._schemas.names import LANDMARK_AGE, START_DATE, SURVIVAL
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import Step


def month_of(date: Column | str) -> Column:
    """A date's month, counted from January 1970."""
    return (F.year(date) - 1970) * 12 + F.month(date) - 1


def step_number(step: Step, date: Column | str) -> Column:
    """The number of the step that holds a date."""
    if step.months == 1:
        return month_of(date)
    if step.months:
        return F.floor(month_of(date) / step.months).cast("int")
    return F.floor(F.datediff(date, F.lit(step.date(0))) / step.days).cast("int")


def step_date(step: Step, number: Column | str) -> Column:
    """The first day of the step that has this number."""
    number = F.col(number) if isinstance(number, str) else number
    if step.months:
        return F.add_months(F.lit(step.date(0)), (number * step.months).cast("int"))
    return F.date_add(F.lit(step.date(0)), (number * int(step.days)).cast("int"))


def with_landmark_age(axis: Axis, frame: DataFrame) -> DataFrame:
    """The frame, and on the age clock also the age at its `landmark`."""
    if axis.origin is None:
        return frame
    return frame.withColumn(LANDMARK_AGE, step_number(axis.step, "landmark") - axis.origin)


def macro_month(axis: Axis) -> Column:
    """The last calendar month that has ended by a panel row's real end, from its `month` and its loan's start."""
    period = axis.step
    number = step_number(axis.step, "month")
    if axis.grain:  # the age clock, on which start dates are known to a day or to a month
        since_start = F.floor((number - (axis.origin or 0)) * (axis.step.days / axis.grain.days))
        period = axis.grain
        number = step_number(axis.grain, START_DATE) + since_start
    return month_of(step_date(period, number + 1)) - 1


def is_landmark(landmarks: Landmarks, step: Column) -> Column:
    """Whether a step's number is on the grid."""
    return step.between(landmarks.first, landmarks.last) & ((step - landmarks.first) % landmarks.every == 0)


def last_step_of_stack(landmarks: Landmarks, landmark: Column, exit_step: Column) -> Column:
    """The step in which a stack ends: where its loan does, or sooner at the horizon."""
    return F.least(exit_step, landmark + (landmarks.horizon - 1))


def status_at(step: Column, last_step: Column, last_status: Column, no_event: str | int = SURVIVAL) -> Column:
    """The status of a history's or a stack's row in `step`. Only the last row can have an event."""
    return F.when(step == last_step, last_status).otherwise(no_event)


def survives(step: Column, last_step: Column, last_status: Column) -> Column:
    """Whether a history or a stack has not ended before `step`, nor has its event in it."""
    return (step < last_step) | ((step == last_step) & (last_status == SURVIVAL))
