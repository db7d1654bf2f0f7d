"""What a fit is kept from: some loans, and the months after a cut in time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import mix
from lmspark._method.samplers.base import seed_for
from lmspark._time.axis import Axis
from lmspark._time.months import days_in
from lmspark._warehouse.slices import id_hash


def chance(ids: pa.Array, seed: int, purpose: str) -> np.ndarray:
    """A uniform number in [0, 1) that depends only on the id, the seed and the purpose."""
    return mix(id_hash(ids).astype(np.uint64) ^ np.uint64(seed_for(seed, purpose))) / 2.0**64


@dataclass(frozen=True)
class Split:
    """The loans that are held out, and the last step that a fit may see."""

    axis: Axis
    seed: int
    holdout: float = 0  # a share of the loans
    through: str | int | None = None  # a date, a year or an age

    def held_out(self, ids: pa.Array) -> np.ndarray:
        """Whether each of these loans is kept from the fit."""
        if not self.holdout:
            return np.zeros(len(ids), bool)
        return chance(ids, self.seed, "the holdout") < self.holdout

    def last_steps(self, start_days: np.ndarray | None) -> np.ndarray | int:
        """The last step that has ended by `through`. On the age clock, a date is another age for each loan."""
        axis = self.axis
        through = self.through
        if through is None:
            return axis.step.last
        if isinstance(through, int) and axis.by_age:
            return axis.steps_in(through)[-1]
        axis.steps_in(through)  # refuses an age on the calendar
        next_day = days_in(f"{through}-12" if isinstance(through, int) else through)[1] + 1
        if axis.grain is None or start_days is None:
            return axis.step.of_day(next_day) - 1
        # The grain is the unit in which the loans' real start dates are known.
        grains_lived = axis.grain.of_day(next_day) - axis.grain.of_days(start_days)
        steps_begun = np.ceil(grains_lived * (axis.grain.days / axis.step.days) - 1e-9).astype(np.int64)
        return (axis.origin or 0) + steps_begun - 1
