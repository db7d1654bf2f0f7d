"""How many rows a sampler will give, from the loans counted by entry, exit and status alone."""

from typing import NamedTuple

import numpy as np

from lmspark._method.loan_counts import LoanCounts, stratum_parts
from lmspark._method.samplers.base import Sampler, SamplingDesign
from lmspark._time.landmarks import Landmarks


class Expected(NamedTuple):
    """The size of a dataset before it is drawn."""

    rows: int
    sd: float  # of the rows; 0 where chance has no say in their number
    stacks: int


def expected_rows(sampler: Sampler, loan_counts: LoanCounts, landmarks: Landmarks) -> Expected:
    """The mean size of the sampler's dataset over all seeds, and its spread."""
    if (quotas := sampler.quotas(loan_counts, landmarks)) is not None:
        rows = quotas.take @ stratum_parts(quotas.key).length
        return Expected(int(rows), 0.0, int(quotas.take.sum()))

    weigh = sampler.weigher(loan_counts, landmarks)
    # Each sum has a value for each cell of the loan counts, and runs over the possible stacks of one loan in that
    # cell. In the names, p is a stack's chance of being picked and n is its length.
    sum_p, sum_n, sum_pn, sum_pnn, sum_ppnn = np.zeros((5, len(loan_counts.loans)))
    for cells, stacks in loan_counts.by_landmark(landmarks):
        chance = _chance_of_pick(sampler.design, weigh(stacks))
        length = stacks.endings(landmarks).last_step - stacks.landmark + 1
        sum_p[cells] += chance
        sum_n[cells] += length
        sum_pn[cells] += chance * length
        sum_pnn[cells] += chance * length * length
        sum_ppnn[cells] += (chance * length) ** 2
    variance_by_design = {
        SamplingDesign.EACH_STACK: sum_pnn - sum_ppnn,
        SamplingDesign.ONE_PER_LOAN: sum_pnn - sum_pn**2,
        SamplingDesign.WHOLE_LOANS: sum_pn * (sum_n - sum_pn),
    }
    variance = variance_by_design.get(sampler.design, np.zeros_like(sum_n))
    sd = float(np.sqrt(max(variance @ loan_counts.loans, 0)))
    return Expected(round(sum_pn @ loan_counts.loans), sd, round(sum_p @ loan_counts.loans))


def _chance_of_pick(design: SamplingDesign, weight: np.ndarray) -> np.ndarray:
    """Each stack's chance of being picked, from its weight, which is NaN for a stack that cannot be."""
    can_be_picked = np.isfinite(weight)
    if design is SamplingDesign.SYSTEMATIC:
        return np.asarray(can_be_picked)
    return np.where(can_be_picked, 1 / weight, 0.0)
