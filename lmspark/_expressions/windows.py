"""Looking back within a loan. `place` is each row's number within its loan, and NaN is null.

Sums are made by doubling, never by differences of one long sum, so no value depends on another loan or a later row.
"""

import numpy as np


def earlier(place: np.ndarray, rows: int) -> np.ndarray:
    """For each row, the index of the one that many rows back in its loan, or -1."""
    return np.where(place >= rows, np.arange(len(place)) - rows, -1)


def last_known(place: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """For each row, the index of its loan's latest row so far that is known, or -1."""
    index = np.arange(len(place))
    latest = np.maximum.accumulate(np.where(is_known, index, -1))
    return np.where(latest >= index - place, latest, -1)


def first_known(place: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """For each row, the index of its loan's first row that is known, or -1 if there is none so far."""
    has_seen = last_known(place, is_known) >= 0
    is_first_seen = has_seen & ((place == 0) | ~np.roll(has_seen, 1))
    return last_known(place, is_first_seen)


def over(statistic: str, values: np.ndarray, place: np.ndarray, rows: int | None) -> np.ndarray:
    """The sum, mean, min or max of the last `rows` rows, or without `rows` of all so far."""
    if statistic in ("min", "max"):
        return _fold(np.fmin if statistic == "min" else np.fmax, values, place, rows)
    is_known = ~np.isnan(values)
    total = _fold(np.add, np.where(is_known, values, 0), place, rows)
    known_before = np.concatenate([[0], is_known.cumsum()])
    window_start = np.arange(len(place)) - (place if rows is None else np.minimum(place, rows - 1))
    count = known_before[1:] - known_before[window_start]
    return np.where(count > 0, total / count if statistic == "mean" else total, np.nan)


def _fold(join: np.ufunc, values: np.ndarray, place: np.ndarray, rows: int | None) -> np.ndarray:
    """Join each row's window. A window of 11 rows is joined from blocks of 1, 2 and 8, as 11 is in binary."""
    longest = int(place.max(initial=0)) + 1

    def joined(near: np.ndarray, far: np.ndarray, distance: int) -> np.ndarray:
        """Each row of `near` joined with the row of `far` that lies `distance` before it, if its loan has one."""
        if distance >= longest:
            return near
        result = near.copy()
        join(near[distance:], far[:-distance], out=result[distance:], where=place[distance:] >= distance)
        return result

    block, size = values, 1  # `block` has each row's last `size` rows joined
    if rows is None:
        while size < longest:
            block, size = joined(block, block, size), 2 * size
        return block
    window, covered = values, 0
    while size <= rows:
        if rows & size:
            window = joined(window, block, covered) if covered else block
            covered += size
        if 2 * size <= rows:
            block = joined(block, block, size)
        size *= 2
    return window
