"""The super dataset is the sampler that picks everything."""

from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.loan_counts import LoanCounts
from lmspark._method.picks import every_landmark, weighted
from lmspark._method.samplers.base import Draw, Sampler, SamplingDesign, Weigher
from lmspark._time.landmarks import Landmarks


@dataclass(frozen=True)
class Everything(Sampler):
    design = SamplingDesign.EVERYTHING

    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        return weighted(every_landmark(loans), F.lit(1))

    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        return lambda stacks: np.ones(len(stacks.landmark))
