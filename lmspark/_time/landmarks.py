"""Which steps may be landmarks, and how far a stack reaches.

A *landmark* is a step from which one looks ahead. Its *stack* is a loan's rows from that step on.
"""

from dataclasses import dataclass, field

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._time.axis import Axis, Moment
from lmspark._time.months import FIRST_MONTH, LAST_MONTH, MAX_HISTORY


@dataclass(frozen=True)
class Landmarks:
    """A grid of every `every`-th step from `first` to `last`, with stacks of at most `horizon` rows."""

    first: int = FIRST_MONTH
    last: int = LAST_MONTH
    every: int = 1
    horizon: int = MAX_HISTORY
    axis: Axis = field(default_factory=Axis)

    @classmethod
    def of(cls, axis: Axis, first: Moment | None, last: Moment | None, every: int, horizon: int | None) -> "Landmarks":
        """The grid between two dates or ages. Without `first` it is counted from the year 1800, or from age 0."""
        start = axis.step.first
        if first is not None:
            start = axis.steps_in(first)[0]
        elif axis.origin is not None and axis.grid_from_origin and every > 0:
            start += (axis.origin - start) % every
        end = axis.step.last if last is None else axis.steps_in(last)[-1]
        return cls(start, end, every, MAX_HISTORY if horizon is None else horizon, axis)

    def __post_init__(self) -> None:
        for key, months in (("horizon", self.horizon), ("landmarks.every", self.every)):
            if not 1 <= months <= MAX_HISTORY:
                raise LmsparkError(f"{key} is {months}. Give a number of steps from 1 to {MAX_HISTORY:,}.")
        if self.first > self.last:
            raise LmsparkError("landmarks.from is later than landmarks.to. Swap them.")

    def holds(self, month: np.ndarray) -> np.ndarray:
        """Whether each step is on the grid."""
        inside = (month >= self.first) & (month <= self.last)
        return inside if self.every == 1 else inside & ((month - self.first) % self.every == 0)

    def within(self, entry: np.ndarray, exit_: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first landmark of each history from `entry` to `exit_`, and how many it has."""
        start = np.maximum(entry, self.first)
        start = start + (self.first - start) % self.every
        return start, np.maximum((np.minimum(exit_, self.last) - start) // self.every + 1, 0)
