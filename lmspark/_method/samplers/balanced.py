"""Balanced sampling: a fixed number of stacks from each (landmark, last month, last status, and perhaps segment).

A stratum's weights add up to its size, so every landmark's hazards equal the original's.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lmspark._compute.frames import frame_of
from lmspark._errors import LmsparkError, suggest
from lmspark._method.chance import chance
from lmspark._method.loan_counts import STRATA, LoanCounts, stratum_key, stratum_of, stratum_parts
from lmspark._method.picks import weighted
from lmspark._method.samplers.base import Draw, Sampler, SamplingDesign, Weigher
from lmspark._method.samplers.budget import allocate
from lmspark._method.spark_columns import position_in
from lmspark._method.spark_time import last_step_of_stack
from lmspark._time.landmarks import Landmarks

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
    by: list[str] | None = None
    shares: dict[str, float] | None = None
    design = SamplingDesign.STRATIFIED

    def __post_init__(self) -> None:
        if len({*(self.by or ())}) < len(self.by or ()):
            raise LmsparkError("by names a covariate twice. Name it once.")
        for status, share in (self.shares or {}).items():
            if not 1e-6 <= share <= 1e6:
                raise LmsparkError(f"shares.{status} is {share:g}. Give a proportion above 0, such as 4.")

    def strata(self, loan_counts: LoanCounts, landmarks: Landmarks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each stratum's key, its size, and how many of its stacks to take."""
        key, size = self.sizes(loan_counts, landmarks)
        landmark, end, status = stratum_parts(key)
        length = end - landmark + 1
        smallest = max(int(np.minimum(size, 2) @ length), 1)
        if self.rows < smallest:
            raise LmsparkError(
                f"rows is {self.rows}, too few for two stacks from each stratum. The smallest budget that "
                f"works is {smallest}. A stack.horizon or a stack.landmarks grid lowers it."
            )
        shares, statuses = self.shares or {}, loan_counts.statuses
        for name in sorted(shares.keys() - {*statuses}):
            raise LmsparkError(f"shares.{name} is no status of the data. {suggest(name, statuses)}")
        ratios = np.array([shares.get(name, 1.0) for name in statuses[: status.max(initial=0) + 1]])
        return key, size, allocate(self.rows, size, length, status, ratios if shares else 1.0)

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        key, size, take = self.strata(draw.loan_counts, draw.landmarks)
        # Only stacks below this hash are ranked. The odds that fewer than `take` are, are under 1e-13,
        # and `verify` would say so.
        cutoff = (take + 8 * np.sqrt(take) + 30) / size
        strata = frame_of(
            loans.sparkSession, pa.table({"stratum": key, "take": take, "weight": size / take, "cutoff": cutoff})
        )
        code = position_in(draw.loan_counts.statuses, F.col("status"))
        landmark = F.col("landmark").cast("long")
        end = last_step_of_stack(draw.landmarks, landmark, F.col("exit"))
        last_status = F.when(end == F.col("exit"), F.col("code")).otherwise(0)
        rank = F.row_number().over(Window.partitionBy("stratum").orderBy("hash", "id"))
        spells = draw.spells or loans.withColumns({"until": F.col("exit"), "part": F.lit(0)})
        stratum: Any = stratum_key(landmark, end, last_status)  # type: ignore[arg-type]
        chosen = (
            spells.withColumn("code", code)
            .withColumn("landmark", F.explode(F.sequence("entry", "until")))
            .withColumn("stratum", F.col("part") * STRATA + stratum)
            .withColumn("hash", _turning_chance(draw, landmark))
            .join(F.broadcast(strata), "stratum", "inner")
            .where(F.col("hash") < F.col("cutoff"))
            .withColumn("rank", rank)
            .where(F.col("rank") <= F.col("take"))
        )
        return weighted(chosen, F.col("weight"))

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        key, size, take = self.strata(loan_counts, landmarks)
        weights = size / take
        return lambda stacks: weights[np.searchsorted(key, stacks.part * STRATA + stratum_of(stacks, landmarks))]


@dataclass(frozen=True)
class InSegments(Balanced):
    """With `by`, the strata are counted from the covariates."""

    counted: tuple[np.ndarray, np.ndarray] = field(kw_only=True)

    def sizes(self, loan_counts: LoanCounts, landmarks: Landmarks) -> tuple[np.ndarray, np.ndarray]:
        return self.counted
