"""What became of each row that was read. A row has exactly one fate, so the counts add up."""

from collections import Counter
from enum import IntEnum
from typing import Any

import numpy as np


class Fate(IntEnum):
    KEPT = 0
    REPEATED = 1
    BEFORE_START = 2
    AFTER_THROUGH = 3
    AFTER_EVENT = 4
    AFTER_END = 5
    AFTER_GAP = 6
    MERGED = 7
    REJECTED = 8

    @property
    def key(self) -> str:
        """Its name among the summary's counts."""
        return f"rows_{self.name.lower()}"


# These are true of a row whatever becomes of its loan. The others depend on the loan's history, which a rejected
# loan does not have, so its rows count as rejected. A refresh can then count a rejected loan's further rows without
# knowing its past.
OF_THE_ROW_ALONE = (Fate.REPEATED, Fate.BEFORE_START, Fate.AFTER_THROUGH)


class Fates:
    """The fate of each row of some whole loans. Rows and loans go by their numbers."""

    def __init__(self, loan_of_row: np.ndarray) -> None:
        self._loan_of_row = loan_of_row
        self._fates = np.zeros(len(loan_of_row), np.int8)

    def of(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(self._fates[rows])

    def drop(self, rows: np.ndarray, fate: Fate) -> None:
        """Give this fate to those of the rows that have none yet."""
        self._fates[rows[self._fates[rows] == Fate.KEPT]] = fate

    def change(self, loans: np.ndarray, old: Fate, new: Fate) -> None:
        """Give a new fate to the rows of these loans that have the old one."""
        if len(loans):
            rows = np.flatnonzero(self._fates == old)
            self._fates[rows[np.isin(self._loan_of_row[rows], loans)]] = new

    def reject(self, loans: np.ndarray) -> None:
        rows = np.flatnonzero(np.isin(self._loan_of_row, loans, kind="table"))
        self._fates[rows[~np.isin(self._fates[rows], OF_THE_ROW_ALONE)]] = Fate.REJECTED

    def counts(self) -> Counter[Any]:
        dropped = np.bincount(self._fates[self._fates != Fate.KEPT], minlength=len(Fate))
        counts = Counter[Any]({fate.key: int(dropped[fate]) for fate in Fate})
        counts[Fate.KEPT.key] = len(self._fates) - int(dropped.sum())
        return counts
