"""Looking back within a loan. `place` is each row's number within its loan, and NaN is null.

Sums are made by doubling, never by differences of one long sum, so no value depends on another loan or a later row.
"""

import numpy as np


def earlier(place: np.ndarray, rows: int) -> np.ndarray:
    """Each row's position that many rows back, or -1."""
    return np.where(place >= rows, np.arange(len(place)) - rows, -1)


def last_known(place: np.ndarray, known: np.ndarray) -> np.ndarray:
    rows = np.arange(len(place))
    last = np.maximum.accumulate(np.where(known, rows, -1))
    return np.where(last >= rows - place, last, -1)


def first_known(place: np.ndarray, known: np.ndarray) -> np.ndarray:
    seen = last_known(place, known) >= 0
    return last_known(place, seen & ((place == 0) | ~np.roll(seen, 1)))


def over(name: str, values: np.ndarray, place: np.ndarray, rows: int | None) -> np.ndarray:
    """The sum, mean, min or max of the last rows, or of all so far."""
    if name in ("min", "max"):
        return _fold(np.fmin if name == "min" else np.fmax, values, place, rows)
    known = ~np.isnan(values)
    total, before = _fold(np.add, np.where(known, values, 0), place, rows), np.concatenate([[0], known.cumsum()])
    count = before[1:] - before[np.arange(len(place)) - (place if rows is None else np.minimum(place, rows - 1))]
    return np.where(count > 0, total / count if name == "mean" else total, np.nan)


def _fold(join: np.ufunc, block: np.ndarray, place: np.ndarray, rows: int | None) -> np.ndarray:
    longest = int(place.max(initial=0)) + 1

    def joined(near: np.ndarray, far: np.ndarray, back: int) -> np.ndarray:
        if back >= longest:
            return near
        out = near.copy()
        join(near[back:], far[:-back], out=out[back:], where=place[back:] >= back)
        return out

    result, covered, size = block, 0, 1  # `block` holds the last `size` rows
    while size < longest if rows is None else size <= rows:
        if rows and rows & size:
            result, covered = joined(result, block, covered) if covered else block, covered + size
        if rows is None or 2 * size <= rows:
            block = joined(block, block, size)
        size *= 2
    return block if rows is None else result
