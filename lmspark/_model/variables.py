"""What a formula's names stand for."""

from enum import IntEnum
from typing import NamedTuple

from lmspark._method.covariates import Covariate

MONTH_AFTER = "month_after_landmark"


class Level(IntEnum):
    """What a value depends on. The coarser it is, the fewer times it is computed."""

    LOAN = 0
    STACK = 1
    COUNTER = 2  # the month after the landmark
    STEP = 3  # the row's month, for all loans of a slice alike
    CELL = 4

    def __or__(self, other: int) -> "Level":
        return Level.CELL if (self <= Level.STACK) != (other <= Level.STACK) else Level(max(self, other))


class Variable(NamedTuple):
    level: Level
    covariate: Covariate | None = None
    clock: str = ""  # for one of ours: age, month or month_after_landmark
    text: bool = False
    whole: bool = True
