"""The pieces in which a design matrix is worked through.

A stack is one loan's rows after one landmark. A tile lays stacks of about one length side by side, as a grid of
cells with the shape (months, stacks). A block is a tile with the design's columns on it. A column that is constant
within a stack is held once for each stack, and one that depends only on the month once for each month. Only the
others take a value for each cell.
"""

from typing import NamedTuple

import numpy as np

from lmspark._model.rows import ModelStacks


class Standardisation(NamedTuple):
    """A column is taken less its centre and over its scale. Both arrays are (terms,)."""

    centre: np.ndarray
    scale: np.ndarray


class Tile(NamedTuple):
    positions: slice  # of its stacks among the design's
    stacks: ModelStacks
    months: int
    is_row: np.ndarray | None  # (months, stacks): false past a stack's end and where a term is null. None if all true
    inner: dict[str, np.ndarray]  # the values of the factors that change within a stack, perhaps for more months

    @property
    def rows_by_stack(self) -> np.ndarray:
        return self.stacks.length if self.is_row is None else self.is_row.sum(axis=0)

    @property
    def rows_by_month(self) -> np.ndarray:
        return np.full(self.months, len(self.stacks.loan)) if self.is_row is None else self.is_row.sum(axis=1)

    @property
    def ended(self) -> np.ndarray:
        """The positions of the stacks that have an event, on a row without a null."""
        with_event = np.flatnonzero(self.stacks.event)
        if self.is_row is None:
            return with_event
        return np.asarray(with_event[self.is_row[self.stacks.length[with_event] - 1, with_event]])


class Block(NamedTuple):
    """A tile's columns. Those by stack come first, then those by month, and then those by cell."""

    tile: Tile
    stack: np.ndarray  # (columns, stacks)
    month: np.ndarray  # (columns, months)
    cell: np.ndarray  # (columns, months, stacks)

    @property
    def stack_columns(self) -> slice:
        return slice(0, len(self.stack))

    @property
    def month_columns(self) -> slice:
        return slice(len(self.stack), len(self.stack) + len(self.month))

    @property
    def cell_columns(self) -> slice:
        first = len(self.stack) + len(self.month)
        return slice(first, first + len(self.cell))

    def predictor(self, beta: np.ndarray) -> np.ndarray:
        """The linear predictor as (events, months, stacks). `beta` is (events, columns), in the block's order."""
        by_stack = beta[:, self.stack_columns] @ self.stack
        by_month = beta[:, self.month_columns] @ self.month
        predictor = by_stack[:, None, :] + by_month[:, :, None]
        if len(self.cell):
            predictor += np.tensordot(beta[:, self.cell_columns], self.cell, 1)
        return np.asarray(predictor)
