"""How the balanced sampler spends its budget of rows on strata, which are stacks of one length and last status."""

from collections.abc import Callable

import numpy as np


def allocate(
    budget: int, size: np.ndarray, length: np.ndarray, status: np.ndarray, ratios: np.ndarray | float = 1.0
) -> np.ndarray:
    """How many stacks to take from each stratum.

    `size` (its stacks), `length` (the rows of one stack) and `status` (the last row's code) have a value for each
    stratum, and `ratios` has one for each status code. Statuses get shares of the budget in their ratios, but none
    gets less than its floor of two stacks a stratum, or more than it has.
    """
    floors = np.bincount(status, np.minimum(size, 2) * length)  # rows, by status code
    totals = np.bincount(status, size * length)

    def shares_at(level: float) -> np.ndarray:
        return np.asarray(np.clip(level * ratios, floors, totals))

    level, _ = _bisect(lambda level: shares_at(level).sum() <= budget, float(budget / np.min(ratios)))
    shares = shares_at(level)
    take = size.copy()
    spare_rows = 0.0  # what rounding leaves over goes to the next larger status
    for code in np.argsort(totals):
        strata = status == code
        take[strata] = _spend(round(shares[code] + spare_rows), size[strata], length[strata])
        spare_rows += shares[code] - take[strata] @ length[strata]
    return take


def _spend(share: int, size: np.ndarray, length: np.ndarray) -> np.ndarray:
    """How many stacks to take from one status's strata: the same fraction of each, within `share` rows."""

    def take(fraction: float) -> np.ndarray:
        return np.minimum(size, np.maximum(2, np.round(fraction * size))).astype(np.int64)

    under, over = map(take, _bisect(lambda fraction: take(fraction) @ length <= share, 1))
    # Strata of one size round up together, which in small data is a large step: take the part that fits.
    fits = np.cumsum((over - under) * length) <= share - under @ length
    return np.where(fits, over, under)


def _bisect(fits: Callable[[float], object], high: float) -> tuple[float, float]:
    """Close lower and upper bounds on the largest value up to `high` that fits."""
    low = 0.0
    for _ in range(60):
        middle = (low + high) / 2
        if fits(middle):
            low = middle
        else:
            high = middle
    return low, high
