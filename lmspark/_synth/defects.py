"""Flaws for cleaning to find. Rejected loans come on top of the twin, so what is kept is the twin."""

import numpy as np

from lmspark._synth.loans import SyntheticLoans
from lmspark._synth.months import UNREADABLE_MONTH, Rows
from lmspark._synth.twin import count_rows, lengths

_REASONS = ("late_entry", "gap", "conflicting_rows", "not_started", "unreadable_row")
_LOANS_PER_DEFECT = 20_000
# Keeps unreadable rows to a tenth of the 1% at which cleaning gives up.
_ROWS_PER_UNREADABLE = 1_000
# The flawed row's place in its loan: neither first nor last, and before any modification.
_AT = 3


def count_dirty(kept: np.ndarray) -> dict[str, int]:
    """How many loans to add to the cells `kept`, by reject reason."""
    dirty = dict.fromkeys(_REASONS, max(1, int(kept["loans"].sum()) // _LOANS_PER_DEFECT))
    if count_rows(kept) < _ROWS_PER_UNREADABLE:
        del dirty["unreadable_row"]
    return dirty


def plan_defects(kept: np.ndarray, twin: np.ndarray, dirty: dict[str, int], rng: np.random.Generator) -> np.ndarray:
    """The cells `kept`, a few of their loans marked to repeat a row, and dirty loans like `twin`'s."""
    spotless = kept.copy()
    chosen = rng.choice(len(kept), min(len(kept), 3 * max(dirty.values())), replace=False)
    spotless["loans"][chosen] -= 1
    parts = [spotless, _marked(kept[chosen], "duplicate")]

    models = twin[lengths(twin) > _AT + 2]
    for reason, count in dirty.items():
        parts.append(_marked(rng.choice(models, count, p=models["loans"] / models["loans"].sum()), reason))
    return np.concatenate(parts)


def _marked(cells: np.ndarray, defect: str) -> np.ndarray:
    marked = cells.copy()
    marked["defect"], marked["loans"] = defect, 1
    return marked


def spoil(rows: Rows, loans: SyntheticLoans) -> Rows:
    """The rows with each loan's defect worked in."""
    starts = np.cumsum(loans.length) - loans.length

    def first(defect: bytes) -> np.ndarray:
        return starts[loans.defect == defect]

    copies = np.ones(len(rows["loan"]), np.intp)
    copies[first(b"duplicate")] = 2
    copies[first(b"conflicting_rows") + _AT] = 2
    copies[first(b"gap") + _AT] = 0
    copies[first(b"late_entry")[:, None] + np.arange(_AT)] = 0
    copies[(loans.defect == b"not_started")[rows["loan"]]] = 0
    copies[first(b"not_started")] = 1

    source = np.repeat(np.arange(len(copies)), copies)
    spoiled = {name: values[source] for name, values in rows.items()}
    spoiled["cents"][np.searchsorted(source, first(b"conflicting_rows") + _AT)] += 100_000
    spoiled["month"][np.searchsorted(source, first(b"unreadable_row") + _AT)] = UNREADABLE_MONTH
    early = np.searchsorted(source, first(b"not_started"))
    spoiled["month"][early] -= 1
    spoiled["age"][early] = -1
    return spoiled
