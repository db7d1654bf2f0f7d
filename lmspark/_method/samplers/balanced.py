"""Balanced sampling: a fixed number of stacks from each stratum, within a budget of rows.

A stratum is the stacks that have the same landmark, last step and last status, and with `by` also the same segment.
Its weights add up to its size, so every landmark's hazards equal the original's.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lmspark._compute.frames import frame_of
from lmspark._errors import LmsparkError, suggest
from lmspark._method.chance import chance
from lmspark._method.endings import NO_EVENT_CODE
from lmspark._method.loan_counts import STRATA, LoanCounts, StratumSizes, stratum_key, stratum_of, stratum_parts
from lmspark._method.picks import weighted
from lmspark._method.samplers.base import Draw, KeyReaders, Quotas, Sampler, SamplingDesign, Weigher
from lmspark._method.samplers.budget import allocate
from lmspark._method.spark_columns import position_in
from lmspark._method.spark_time import last_step_of_stack, status_at
from lmspark._time.landmarks import Landmarks

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Balanced(Sampler):
    """The sampler that spends `rows` on the last statuses equally, or in the proportions of `shares`."""

    rows: int
    by: list[str] | None = None
    shares: dict[str, float] | None = None
    design = SamplingDesign.STRATIFIED

    def __post_init__(self) -> None:
        if len(set(self.segmented_by)) < len(self.segmented_by):
            raise LmsparkError("by names a covariate twice. Name it once.")
        for status, share in (self.shares or {}).items():
            if not 1e-6 <= share <= 1e6:
                raise LmsparkError(f"shares.{status} is {share:g}. Give a proportion above 0, such as 4.")

    @classmethod
    def read_keys(cls, keys: dict[str, Any], readers: KeyReaders) -> dict[str, Any]:
        keys = dict(keys)
        if "by" in keys:
            keys["by"] = readers.covariate_names(keys["by"]) or None
        if isinstance(keys.get("shares"), dict):
            keys["shares"] = readers.numbers_by_status(keys["shares"])
        return keys

    @property
    def segmented_by(self) -> list[str]:
        return list(self.by or ())

    def with_sizes(self, sizes: StratumSizes) -> Sampler:
        return _InSegments(**asdict(self), counted=sizes)

    def quotas(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Quotas:
        key, size = self.sizes(loan_counts, landmarks)
        strata = stratum_parts(key)
        smallest_budget = max(int(np.minimum(size, 2) @ strata.length), 1)
        if self.rows < smallest_budget:
            raise LmsparkError(
                f"rows is {self.rows}, too few for two stacks from each stratum. The smallest budget that "
                f"works is {smallest_budget}. A stack.horizon or a stack.landmarks grid lowers it."
            )
        ratios = self._ratios(loan_counts.statuses, highest_code=strata.status.max(initial=0))
        return Quotas(key, size, allocate(self.rows, size, strata.length, strata.status, ratios))

    def _ratios(self, statuses: tuple[str, ...], highest_code: int) -> np.ndarray | float:
        """The proportion of the budget for each status code up to the highest, or one number if all are equal."""
        if not self.shares:
            return 1.0
        if unknown := sorted(self.shares.keys() - set(statuses)):
            raise LmsparkError(f"shares.{unknown[0]} is no status of the data. {suggest(unknown[0], statuses)}")
        return np.array([self.shares.get(status, 1.0) for status in statuses[: highest_code + 1]])

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        key, size, take = self.quotas(draw.loan_counts, draw.landmarks)
        # Only stacks whose hash is below the cutoff are ranked. The odds that those are fewer than `take` are under
        # 1e-13, and `verify` would say so.
        cutoff = (take + 8 * np.sqrt(take) + 30) / size
        strata = frame_of(
            loans.sparkSession, pa.table({"stratum": key, "take": take, "weight": size / take, "cutoff": cutoff})
        )
        status_code = position_in(draw.loan_counts.statuses, F.col("status"))
        landmark = F.col("landmark").cast("long")
        end = last_step_of_stack(draw.landmarks, landmark, F.col("exit"))
        last_status = status_at(end, F.col("exit"), F.col("code"), no_event=NO_EVENT_CODE)
        stratum: Any = stratum_key(landmark, end, last_status)  # type: ignore[arg-type]
        rank = F.row_number().over(Window.partitionBy("stratum").orderBy("hash", "id"))
        spells = draw.spells or loans.withColumns({"until": F.col("exit"), "part": F.lit(0)})
        chosen = (
            spells.withColumn("code", status_code)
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
        key, size, take = self.quotas(loan_counts, landmarks)
        weights = size / take
        return lambda stacks: weights[np.searchsorted(key, stacks.part * STRATA + stratum_of(stacks, landmarks))]


@dataclass(frozen=True)
class _InSegments(Balanced):
    """A balanced sampler with `by`, whose strata were counted from the covariates."""

    counted: StratumSizes = field(kw_only=True)

    def sizes(self, loan_counts: LoanCounts, landmarks: Landmarks) -> StratumSizes:
        return self.counted


def _turning_chance(draw: Draw, landmark: Column) -> Column:
    """A uniform number for each loan at each landmark, independent between the loans of one landmark.

    From one landmark to the next, all the numbers turn by the golden ratio. So loans take turns, and fewer rows go to
    near copies of a stack that is already picked.
    """
    turns = (landmark - draw.landmarks.first) / draw.landmarks.every
    return (chance(draw.seed, "id") + turns * _GOLDEN % 1) % 1
