"""How the balanced sampler spends its budget of rows."""

from collections.abc import Callable

import numpy as np


def allocate(
    budget: int, size: np.ndarray, length: np.ndarray, status: np.ndarray, ratios: np.ndarray | float = 1.0
) -> np.ndarray:
    """How many stacks to take from strata of these sizes, stack lengths and last statuses.

    Statuses get shares in their ratios, but none less than its floor of two stacks a stratum or more than it has.
    """
    floors, totals = np.bincount(status, np.minimum(size, 2) * length), np.bincount(status, size * length)
    level, _ = _bisect(
        lambda level: np.clip(level * ratios, floors, totals).sum() <= budget, float(budget / np.min(ratios))
    )
    take, spare = size.copy(), 0.0
    shares = np.clip(level * ratios, floors, totals)
    for code in np.argsort(totals):
        strata = status == code
        take[strata] = _spend(round(shares[code] + spare), size[strata], length[strata])
        spare += shares[code] - take[strata] @ length[strata]
    return take


def _spend(share: int, size: np.ndarray, length: np.ndarray) -> np.ndarray:
    def take(fraction: float) -> np.ndarray:
        return np.minimum(size, np.maximum(2, np.round(fraction * size))).astype(np.int64)

    under, over = map(take, _bisect(lambda fraction: take(fraction) @ length <= share, 1))
    # Strata of one size round up together, which in small data is a large step: take the part that fits.
    fits = np.cumsum((over - under) * length) <= share - under @ length
    return np.where(fits, over, under)


def _bisect(fits: Callable[[float], object], high: float) -> tuple[float, float]:
    """Close bounds on the largest value up to `high` that fits."""
    low = 0.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low, high
