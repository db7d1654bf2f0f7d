"""Uniform sampling: each loan's first month, then every `spacing`-th.

A pick is a loan, a landmark and a weight, and names one stack.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.picks import Picks, every_landmark, weighted
from lmspark._method.samplers.base import Draw, LoanByLoan, SamplingDesign, Weigher
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import MAX_HISTORY


@dataclass(frozen=True)
class Uniform(LoanByLoan):
    spacing: int = 6
    design = SamplingDesign.SYSTEMATIC

    def __post_init__(self) -> None:
        if not 1 <= self.spacing <= MAX_HISTORY:
            raise LmsparkError(f"spacing is {self.spacing}. Give a number of steps from 1 to {MAX_HISTORY:,}.")

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        return weighted(every_landmark(loans, self.spacing), F.lit(self.spacing))

    def draw(self, seed: int, ids: pa.Array, entry: np.ndarray, exit_: np.ndarray) -> Picks:
        return Picks.every(entry, exit_, weight=self.spacing, spacing=self.spacing)

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        return lambda stacks: np.where((stacks.landmark - stacks.entry) % self.spacing == 0, self.spacing, np.nan)
