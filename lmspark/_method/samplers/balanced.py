"""Balanced sampling: a fixed number of stacks from each (landmark, last month, last status).

A stratum's weights add up to its size, so every landmark's hazards equal the original's.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lmspark._compute.frames import frame_of
from lmspark._errors import LmsparkError
from lmspark._method.columns import position_in
from lmspark._method.landmarks import Landmarks
from lmspark._method.loan_counts import LoanCounts, stratum_key, stratum_of, stratum_parts
from lmspark._method.picks import chance, every_landmark, weighted
from lmspark._method.samplers.base import Design, Draw, Sampler, Weigher
from lmspark._method.samplers.budget import allocate

_GOLDEN = (5**0.5 - 1) / 2


def _turning_chance(draw: Draw, landmark: Column) -> Column:
    """At one landmark, an independent uniform number for each loan. From one to the next, all turn by the
    golden ratio, so loans take turns, and fewer rows go to near copies of a stack that is already picked.
    """
    step = (landmark - draw.landmarks.first) / draw.landmarks.every
    return (chance(draw.seed, "id") + step * _GOLDEN % 1) % 1


@dataclass(frozen=True)
class Balanced(Sampler):
    rows: int
    design = Design.STRATIFIED

    def _strata(self, loan_counts: LoanCounts, landmarks: Landmarks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each stratum's key, its size, and how many of its stacks to take."""
        key, size = loan_counts.strata(landmarks)
        landmark, end, status = stratum_parts(key)
        length = end - landmark + 1
        smallest = max(int(np.minimum(size, 2) @ length), 1)
        if self.rows < smallest:
            raise LmsparkError(
                f"rows is {self.rows}, too few for two stacks from each stratum. The smallest budget that "
                f"works is {smallest}. A stack.horizon or a stack.landmarks grid lowers it."
            )
        return key, size, allocate(self.rows, size, length, status)

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        key, size, take = self._strata(draw.loan_counts, draw.landmarks)
        # Only stacks below this hash are ranked. The odds that fewer than `take` are, are under 1e-13,
        # and `verify` would say so.
        cutoff = (take + 8 * np.sqrt(take) + 30) / size
        strata = frame_of(
            loans.sparkSession, pa.table({"stratum": key, "take": take, "weight": size / take, "cutoff": cutoff})
        )
        code = position_in(draw.loan_counts.statuses, F.col("status"))
        landmark = F.col("landmark").cast("long")
        end = draw.landmarks.end_column(landmark, F.col("exit"))
        last_status = F.when(end == F.col("exit"), F.col("code")).otherwise(0)
        rank = F.row_number().over(Window.partitionBy("stratum").orderBy("hash", "id"))
        chosen = (
            every_landmark(loans.withColumn("code", code))
            .withColumn("stratum", stratum_key(landmark, end, last_status))  # type: ignore[arg-type]
            .withColumn("hash", _turning_chance(draw, landmark))
            .join(F.broadcast(strata), "stratum", "inner")
            .where(F.col("hash") < F.col("cutoff"))
            .withColumn("rank", rank)
            .where(F.col("rank") <= F.col("take"))
        )
        return weighted(chosen, F.col("weight"))

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        key, size, take = self._strata(loan_counts, landmarks)
        weights = size / take
        return lambda stacks: weights[np.searchsorted(key, stratum_of(stacks, landmarks))]
