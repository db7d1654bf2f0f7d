"""Defects in the synthetic files, for cleaning to find.

The twin is the synthetic copy of the paper's loans, and a cell counts its loans of one history. A dirty loan has a
defect for which cleaning rejects it. Dirty loans come on top of the twin, so what cleaning keeps is the twin.
"""

import numpy as np

from lmspark._synth.loans import SyntheticLoans
from lmspark._synth.months import UNREADABLE_MONTH, MonthlyRows
from lmspark._synth.twin import count_rows, lengths

_REASONS = ("late_entry", "gap", "conflicting_rows", "not_started", "unreadable_row")
_LOANS_PER_DEFECT = 20_000
# Keeps unreadable rows to a tenth of the 1% at which cleaning gives up.
_ROWS_PER_UNREADABLE = 1_000
# The flawed row's place in its loan: neither first nor last, and before any modification.
_FLAWED_ROW = 3


def count_dirty(kept: np.ndarray) -> dict[str, int]:
    """How many loans to add to the cells `kept`, by reject reason."""
    dirty = dict.fromkeys(_REASONS, max(1, int(kept["loans"].sum()) // _LOANS_PER_DEFECT))
    if count_rows(kept) < _ROWS_PER_UNREADABLE:
        del dirty["unreadable_row"]
    return dirty


def plan_defects(kept: np.ndarray, twin: np.ndarray, dirty: dict[str, int], rng: np.random.Generator) -> np.ndarray:
    """The cells to write: `kept`, with a few loans marked to repeat a row, and dirty loans drawn from `twin`."""
    spotless = kept.copy()
    chosen = rng.choice(len(kept), min(len(kept), 3 * max(dirty.values())), replace=False)
    spotless["loans"][chosen] -= 1
    parts = [spotless, _marked(kept[chosen], "duplicate")]

    long_enough = twin[lengths(twin) > _FLAWED_ROW + 2]
    shares = long_enough["loans"] / long_enough["loans"].sum()
    for reason, count in dirty.items():
        parts.append(_marked(rng.choice(long_enough, count, p=shares), reason))
    return np.concatenate(parts)


def _marked(cells: np.ndarray, defect: str) -> np.ndarray:
    """One loan of each of these cells, with that defect."""
    marked = cells.copy()
    marked["defect"] = defect
    marked["loans"] = 1
    return marked


def spoil(rows: MonthlyRows, loans: SyntheticLoans) -> MonthlyRows:
    """The rows with each loan's defect worked in."""
    starts = np.cumsum(loans.length) - loans.length

    def first_rows(defect: bytes) -> np.ndarray:
        return starts[loans.defect == defect]

    copies = np.ones(len(rows.loan), np.intp)  # how often each row is written
    copies[first_rows(b"duplicate")] = 2
    copies[first_rows(b"conflicting_rows") + _FLAWED_ROW] = 2
    copies[first_rows(b"gap") + _FLAWED_ROW] = 0
    copies[first_rows(b"late_entry")[:, None] + np.arange(_FLAWED_ROW)] = 0
    copies[(loans.defect == b"not_started")[rows.loan]] = 0
    copies[first_rows(b"not_started")] = 1

    source = np.repeat(np.arange(len(copies)), copies)  # the original of each row that is written
    spoiled = MonthlyRows(*(column[source] for column in rows))
    spoiled.cents[np.searchsorted(source, first_rows(b"conflicting_rows") + _FLAWED_ROW)] += 100_000
    spoiled.month[np.searchsorted(source, first_rows(b"unreadable_row") + _FLAWED_ROW)] = UNREADABLE_MONTH
    too_early = np.searchsorted(source, first_rows(b"not_started"))
    spoiled.month[too_early] -= 1
    spoiled.age[too_early] = -1
    return spoiled
