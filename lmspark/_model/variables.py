"""What a formula's names stand for. A stack is one loan's rows from one landmark on."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from lmspark._method.covariates import Covariate

MONTH_AFTER = "month_after_landmark"


class Level(IntEnum):
    """What a value depends on. The coarser it is, the fewer times it is computed."""

    LOAN = 0
    STACK = 1  # the loan and the landmark
    COUNTER = 2  # the month after the landmark
    STEP = 3  # the row's month, alike for all the loans of one origination month
    CELL = 4  # both the stack and the month


def joint_level(levels: Iterable[Level]) -> Level:
    """The level of a value that is computed from values of these levels."""
    levels = list(levels)
    finest = max(levels, default=Level.LOAN)
    if finest > Level.STACK and min(levels) <= Level.STACK:
        return Level.CELL
    return finest


class Variable(NamedTuple):
    """One name of a formula: a covariate, or a reading of one of our clocks."""

    level: Level
    covariate: Covariate | None = None
    clock: str = ""  # if it is no covariate: age, month or month_after_landmark
    text: bool = False
    whole: bool = True  # whether its values are whole numbers
