"""Backward sampling: whole loans, stratified by how and when they end, with rare endings favoured."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.picks import check_partitions, every_landmark, in_draw_order, weighted
from lmspark._method.samplers.base import Draw, Sampler, SamplingDesign, Weigher, check_fraction
from lmspark._method.spark_columns import position_in
from lmspark._time.landmarks import Landmarks

# The paper's schedule: a month and status with up to so many panel rows has its loans drawn with this fraction.
TABLE_4 = (
    (100, 1.0), (500, 0.9), (1000, 0.8), (2000, 0.7), (3000, 0.6),
    (4000, 0.5), (5000, 0.4), (6000, 0.3), (7000, 0.2), (inf, 0.1),
)  # fmt: skip


@dataclass(frozen=True)
class Backward(Sampler):
    schedule: tuple[tuple[float, float], ...] = TABLE_4
    partitions: int | None = None
    design = SamplingDesign.WHOLE_LOANS

    def __post_init__(self) -> None:
        check_partitions(self.partitions)
        counts = [count for count, _ in self.schedule]
        if counts[-1:] != [inf] or not all(low < high for low, high in pairwise(counts)):
            raise LmsparkError("schedule needs rising counts and inf last, such as [[100, 1], [inf, 0.1]].")
        for _, fraction in self.schedule:
            check_fraction("schedule: a fraction", fraction)

    @classmethod
    def storable_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys with the schedule's last count as text, since JSON has no infinity."""
        return keys | {"schedule": [["inf" if count == inf else count, share] for count, share in keys["schedule"]]}

    def _fractions(self, loan_counts: LoanCounts) -> np.ndarray:
        """A fraction for each cell of the size table, with shape (steps since the first, status codes)."""
        counts, fractions = np.array(self.schedule, float).T
        return fractions[np.searchsorted(counts, loan_counts.sizes())]

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        statuses = draw.loan_counts.statuses
        fractions = self._fractions(draw.loan_counts).ravel()
        status = position_in(statuses, F.col("status"))
        cell = (F.col("exit") - draw.loan_counts.months.start) * len(statuses) + status
        by_cell = dict(enumerate(fractions.tolist()))
        chosen = in_draw_order(loans, self.partitions).withColumn("cell", cell).sampleBy("cell", by_cell, draw.seed)
        return weighted(every_landmark(chosen), 1 / F.lit(fractions)[F.col("cell")])

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        weights = 1 / self._fractions(loan_counts)
        first_step = loan_counts.months.start
        return lambda stacks: weights[stacks.exit - first_step, stacks.status]
