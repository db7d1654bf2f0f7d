"""Weighted sums over a block's cells, for several sets of weights at once.

A block is the design matrix of some stacks, and a cell is one stack's month. The block's columns x vary by stack, by
month or by cell, and come in that order. A set gives each cell a weight w, such as its chance of one event.
"""

from typing import NamedTuple

import numpy as np

from lmspark._model.blocks import Block


class Factored(NamedTuple):
    """Weights that are a stack's factor × a month's factor × `shared`, so each sum is one thin matrix product."""

    stack: np.ndarray  # (sets, stacks)
    month: np.ndarray  # (sets, months)
    shared: np.ndarray | None  # (months, stacks), or None for ones

    def by_stack(self, columns: np.ndarray) -> np.ndarray:
        """Σ w x over months, as (sets, columns, stacks). `columns` is (columns, months), or that for each set."""
        weighted = self.month[:, None, :] * columns
        if self.shared is None:
            return np.asarray(weighted.sum(axis=2)[:, :, None] * self.stack[:, None, :])
        sums = (weighted.reshape(-1, len(self.shared)) @ self.shared).reshape(*weighted.shape[:2], -1)
        sums *= self.stack[:, None, :]
        return np.asarray(sums)

    def by_month(self, columns: np.ndarray | None = None) -> np.ndarray:
        """Σ w x over stacks, as (sets, columns, months). `columns` is (columns, stacks), or None for one of ones."""
        if self.shared is None:
            sums = self.stack.sum(axis=1, keepdims=True) if columns is None else self.stack @ columns.T
            return np.asarray(sums[:, :, None] * self.month[:, None, :])
        weighted = self.stack[:, None, :] if columns is None else self.stack[:, None, :] * columns
        sums = (self.shared @ weighted.reshape(-1, weighted.shape[2]).T).T
        return np.asarray(sums.reshape(*weighted.shape[:2], len(self.shared)) * self.month[:, None, :])

    def times(self, cells: np.ndarray) -> "Dense":
        """These weights times `cells`, which is (months, stacks)."""
        weights = self.month[:, :, None] * self.stack[:, None, :] * cells
        return Dense(weights if self.shared is None else weights * self.shared)


class Dense(NamedTuple):
    """Any weights, written out. The methods are those of `Factored`. A block with columns by cell needs these."""

    cells: np.ndarray  # (sets, months, stacks)

    def by_stack(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns @ self.cells)

    def by_month(self, columns: np.ndarray | None = None) -> np.ndarray:
        columns = np.ones((1, self.cells.shape[2])) if columns is None else columns
        return np.asarray(columns @ self.cells.transpose(0, 2, 1))

    def times(self, cells: np.ndarray) -> "Dense":
        return Dense(self.cells * cells)


Weights = Factored | Dense


def totals(block: Block, weights: Weights) -> np.ndarray:
    """Σ w x, as (sets, columns)."""
    parts = [
        weights.by_stack(np.ones((1, block.tile.months)))[:, 0] @ block.stack.T,
        weights.by_month()[:, 0] @ block.month.T,
    ]
    if isinstance(weights, Dense):
        parts.append(np.tensordot(weights.cells, block.cell, ((1, 2), (1, 2))))  # over months and stacks
    return np.concatenate(parts, axis=1)


def totals_by_stack(block: Block, weights: Weights) -> np.ndarray:
    """Σ w x over each stack's months, as (sets, columns, stacks)."""
    over_months = weights.by_stack(_with_ones(block.month))  # (sets, 1 + month columns, stacks)
    sets, _, stacks = over_months.shape
    sums = np.empty((sets, block.cell_columns.stop, stacks))
    np.multiply(over_months[:, :1], block.stack, out=sums[:, block.stack_columns])
    sums[:, block.month_columns] = over_months[:, 1:]
    ones = np.ones((1, block.tile.months))
    for index, column in enumerate(block.cell, block.cell_columns.start):
        sums[:, index] = weights.times(column).by_stack(ones)[:, 0]
    return sums


def totals_by_month(block: Block, weights: Weights) -> np.ndarray:
    """Σ w and then Σ w x over each month's stacks, as (sets, 1 + columns, months)."""
    weight_sums = weights.by_month()
    of_cells = (weights.times(column).by_month() for column in block.cell)
    return np.concatenate([weight_sums, weights.by_month(block.stack), weight_sums * block.month, *of_cells], axis=1)


def squares(block: Block, weights: Weights) -> np.ndarray:
    """Σ w x xᵀ, as (sets, columns, columns). No weight may be negative, and only the upper triangle counts."""
    over_months = weights.by_stack(_with_ones(block.month))  # (sets, 1 + month columns, stacks)
    of_stack, of_month, of_cell = block.stack_columns, block.month_columns, block.cell_columns
    sums = np.zeros((len(over_months), of_cell.stop, of_cell.stop))
    rooted = np.empty_like(block.stack)
    for index, root in enumerate(np.sqrt(over_months[:, 0])):
        np.multiply(block.stack, root, out=rooted)
        sums[index, of_stack, of_stack] = rooted @ rooted.T
    sums[:, of_stack, of_month] = block.stack @ over_months[:, 1:].transpose(0, 2, 1)
    sums[:, of_month, of_month] = (weights.by_month() * block.month) @ block.month.T
    for index, column in enumerate(block.cell, of_cell.start):
        sums[:, :, index] = totals(block, weights.times(column))
    return sums


def symmetric(upper: np.ndarray, term_order: np.ndarray) -> np.ndarray:
    """Whole matrices in the terms' order, from the upper triangles that `squares` gives in a block's order."""
    whole = np.triu(upper) + np.triu(upper, 1).transpose(0, 2, 1)
    return np.asarray(whole[:, term_order][:, :, term_order])


def _with_ones(columns: np.ndarray) -> np.ndarray:
    return np.concatenate([np.ones((1, columns.shape[1])), columns])
