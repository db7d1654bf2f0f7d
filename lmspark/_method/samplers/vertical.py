"""Vertical sampling: each panel row is a landmark with probability `fraction`.

A pick is a loan, a landmark and a weight, and names one stack.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._arrays.columns import rows_where
from lmspark._method.chance import chance, chances
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.picks import Picks, every_landmark, weighted
from lmspark._method.samplers.base import Draw, LoanByLoan, SamplingDesign, Weigher, check_fraction
from lmspark._time.landmarks import Landmarks


@dataclass(frozen=True)
class Vertical(LoanByLoan):
    fraction: float = 0.2
    design = SamplingDesign.EACH_STACK

    def __post_init__(self) -> None:
        check_fraction("fraction", self.fraction)

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        chosen = every_landmark(loans).where(chance(draw.seed, "id", "landmark") < self.fraction)
        return weighted(chosen, F.lit(1 / self.fraction))

    def draw(self, seed: int, ids: pa.Array, entry: np.ndarray, exit_: np.ndarray) -> Picks:
        possible = Picks.every(entry, exit_, weight=1 / self.fraction)
        return rows_where(possible, chances(seed, ids, (possible.loan, possible.landmark)) < self.fraction)

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        return lambda stacks: np.full(len(stacks.landmark), 1 / self.fraction)
