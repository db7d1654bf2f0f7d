"""Single sampling: one landmark a loan, weighted by the loan's row count."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.landmarks import Landmarks
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.picks import chance, weighted
from lmspark._method.samplers.base import Design, Draw, Sampler, Weigher


@dataclass(frozen=True)
class Single(Sampler):
    design = Design.ONE_PER_LOAN

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        rows = F.col("exit") - F.col("entry") + 1
        landmark = F.col("entry") + (chance(draw.seed, "id") * rows).cast("int")
        return weighted(loans.withColumn("landmark", landmark), rows)

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        return lambda stacks: stacks.exit - stacks.entry + 1.0
