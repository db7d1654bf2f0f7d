"""Horizontal sampling: panel rows stratified by month, with a fraction for each month."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.loan_counts import LoanCounts
from lmspark._method.picks import check_partitions, every_landmark, in_draw_order, weighted
from lmspark._method.samplers.base import Draw, KeyReaders, Sampler, SamplingDesign, Weigher, check_fraction
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks


@dataclass(frozen=True)
class Horizontal(Sampler):
    """The sampler that makes each panel row a landmark with its month's chance: `fractions`, or else `fraction`."""

    fraction: float = 0.2
    fractions: dict[str, float] = field(default_factory=dict)
    partitions: int | None = None
    design = SamplingDesign.EACH_STACK

    def __post_init__(self) -> None:
        check_partitions(self.partitions)
        check_fraction("fraction", self.fraction)
        for month, fraction in self.fractions.items():
            Axis(origin=0).steps_in(month)  # refuses what is neither a month nor an age
            check_fraction(f"fractions.{month}", fraction)

    @classmethod
    def read_keys(cls, keys: dict[str, Any], readers: KeyReaders) -> dict[str, Any]:
        if not isinstance(keys.get("fractions"), dict):
            return keys
        fractions = {str(readers.landmark(month)): fraction for month, fraction in keys["fractions"].items()}
        return keys | {"fractions": fractions}

    @classmethod
    def keys_without_days(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "fractions" not in keys:
            return keys
        fractions = {month[: len("YYYY-MM")]: fraction for month, fraction in keys["fractions"].items()}
        return keys | {"fractions": fractions}

    def _by_month(self, loan_counts: LoanCounts, axis: Axis) -> dict[int, float]:
        """The fraction for every step of the data, since `sampleBy` silently drops a stratum that is not listed."""
        named = {step: fraction for month, fraction in self.fractions.items() for step in axis.steps_in(month)}
        return {month: float(named.get(month, self.fraction)) for month in loan_counts.months}

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        fractions = self._by_month(draw.loan_counts, draw.landmarks.axis)
        chosen = every_landmark(in_draw_order(loans, self.partitions)).sampleBy("landmark", fractions, draw.seed)
        fraction = F.lit(np.array([*fractions.values()]))[F.col("landmark") - draw.loan_counts.months.start]
        return weighted(chosen, 1 / fraction)

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        fractions = self._by_month(loan_counts, landmarks.axis)
        first_step = loan_counts.months.start
        weights = 1 / np.array([*fractions.values()])
        return lambda stacks: weights[stacks.landmark - first_step]
