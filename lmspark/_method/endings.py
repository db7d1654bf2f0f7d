"""Where a history or a stack ends, and with what event. The stacker, the fit and the scores all ask here.

`verify` does not: it keeps its own account, so that a fault here cannot pass it.
"""

from dataclasses import dataclass

import numpy as np

from lmspark._time.landmarks import Landmarks

NO_EVENT_CODE = 0  # of the status `survival`; the events follow by name


@dataclass(frozen=True)
class Endings:
    """The ends of some histories or stacks. Both arrays have a value for each of them."""

    last_step: np.ndarray
    event: np.ndarray  # the status code of the last row

    @property
    def has_event(self) -> np.ndarray:
        return np.asarray(self.event != NO_EVENT_CODE)

    @property
    def last_step_survived(self) -> np.ndarray:
        """The last step, or the one before it where the last has an event."""
        return np.where(self.has_event, self.last_step - 1, self.last_step)

    def take(self, positions: np.ndarray | slice) -> "Endings":
        return Endings(self.last_step[positions], self.event[positions])

    def cut_at(self, step: np.ndarray | int) -> "Endings":
        """The endings as they are known at the end of `step`: what goes on past it is censored there."""
        return Endings(np.minimum(self.last_step, step), np.where(self.last_step <= step, self.event, NO_EVENT_CODE))

    def of_stacks(self, landmark: np.ndarray | int, landmarks: Landmarks) -> "Endings":
        """The endings of these histories' stacks from `landmark` on, which reach no further than the horizon."""
        return self.cut_at(landmark + (landmarks.horizon - 1))

    def survives(self, step: np.ndarray | int) -> np.ndarray:
        """Whether each has not ended before `step`, nor has its event in it."""
        return np.asarray(np.where(self.has_event, step < self.last_step, step <= self.last_step))
