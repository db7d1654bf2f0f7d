"""How many rows a sampler will give, from the loan counts alone."""

from typing import NamedTuple

import numpy as np

from lmspark._method.loan_counts import LoanCounts, stratum_parts
from lmspark._method.samplers.balanced import Balanced
from lmspark._method.samplers.base import Sampler, SamplingDesign
from lmspark._time.landmarks import Landmarks


class Expected(NamedTuple):
    rows: int
    sd: float
    stacks: int


def expected_rows(sampler: Sampler, loan_counts: LoanCounts, landmarks: Landmarks) -> Expected:
    if isinstance(sampler, Balanced):
        key, _, take = sampler.strata(loan_counts, landmarks)
        landmark, end, _ = stratum_parts(key)
        return Expected(int(take @ (end - landmark + 1)), 0.0, int(take.sum()))
    weigh = sampler.weigher(loan_counts, landmarks)
    # Sums over the possible stacks of one loan in each cell; p is a stack's chance and n its length.
    sum_p, sum_n, sum_pn, sum_pnn, sum_ppnn = np.zeros((5, len(loan_counts.loans)))
    for cells, stacks in loan_counts.by_landmark(landmarks):
        weight = weigh(stacks)
        p = np.isfinite(weight) if sampler.design is SamplingDesign.SYSTEMATIC else 1 / weight
        n = landmarks.end(stacks.landmark, stacks.exit) - stacks.landmark + 1
        sum_p[cells] += p
        sum_n[cells] += n
        sum_pn[cells] += p * n
        sum_pnn[cells] += p * n * n
        sum_ppnn[cells] += (p * n) ** 2
    variance = {
        SamplingDesign.EACH_STACK: sum_pnn - sum_ppnn,
        SamplingDesign.ONE_PER_LOAN: sum_pnn - sum_pn**2,
        SamplingDesign.WHOLE_LOANS: sum_pn * (sum_n - sum_pn),
    }.get(sampler.design, np.zeros_like(sum_n))
    sd = float(np.sqrt(max(variance @ loan_counts.loans, 0)))
    return Expected(round(sum_pn @ loan_counts.loans), sd, round(sum_p @ loan_counts.loans))
