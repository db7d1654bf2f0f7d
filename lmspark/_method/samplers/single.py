"""Single sampling: one landmark a loan, weighted by the loan's row count.

A pick is a loan, a landmark and a weight, and names one stack.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.chance import chance, chances
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.picks import Picks, weighted
from lmspark._method.samplers.base import Draw, LoanByLoan, SamplingDesign, Weigher
from lmspark._time.landmarks import Landmarks


@dataclass(frozen=True)
class Single(LoanByLoan):
    design = SamplingDesign.ONE_PER_LOAN

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        rows = F.col("exit") - F.col("entry") + 1
        landmark = F.col("entry") + (chance(draw.seed, "id") * rows).cast("int")
        return weighted(loans.withColumn("landmark", landmark), rows)

    def draw(self, seed: int, ids: pa.Array, entry: np.ndarray, exit_: np.ndarray) -> Picks:
        rows = exit_ - entry + 1.0
        return Picks(np.arange(len(ids)), entry + (chances(seed, ids) * rows).astype(np.int64), rows)

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        return lambda stacks: stacks.exit - stacks.entry + 1.0
