"""The time axis and the grid of landmarks as Spark columns. `_time` has the same rules on arrays."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lmspark._schemas.names import LANDMARK_AGE, START_DATE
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
    period, number = axis.step, step_number(axis.step, "month")
    if axis.grain:
        since_start = F.floor((number - (axis.origin or 0)) * (axis.step.days / axis.grain.days))
        period, number = axis.grain, step_number(axis.grain, START_DATE) + since_start
    return month_of(step_date(period, number + 1)) - 1


def is_landmark(landmarks: Landmarks, step: Column) -> Column:
    """Whether a step's number is on the grid."""
    return step.between(landmarks.first, landmarks.last) & ((step - landmarks.first) % landmarks.every == 0)


def last_step_of_stack(landmarks: Landmarks, landmark: Column, exit_step: Column) -> Column:
    """A stack ends where its loan does, or sooner at the horizon."""
    return F.least(exit_step, landmark + (landmarks.horizon - 1))
