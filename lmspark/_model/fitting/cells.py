"""Sums over a block's cells, for several sets of weights at once."""

from typing import NamedTuple

import numpy as np

from lmspark._model.design import Block


class Factored(NamedTuple):
    """The j-th weight of a cell is stack[j] × month[j] × shared, so each sum is one thin matrix product."""

    stack: np.ndarray
    month: np.ndarray
    shared: np.ndarray | None  # None for ones

    def by_stack(self, columns: np.ndarray) -> np.ndarray:
        """From columns by month, perhaps other ones for each weight: by weight, column and stack."""
        weighted = self.month[:, None, :] * columns
        if self.shared is None:
            return np.asarray(weighted.sum(axis=2)[:, :, None] * self.stack[:, None, :])
        sums = (weighted.reshape(-1, len(self.shared)) @ self.shared).reshape(*weighted.shape[:2], -1)
        sums *= self.stack[:, None, :]
        return np.asarray(sums)

    def by_month(self, columns: np.ndarray | None = None) -> np.ndarray:
        """From columns by stack, or from one of ones: by weight, column and month."""
        if self.shared is None:
            sums = self.stack.sum(axis=1, keepdims=True) if columns is None else self.stack @ columns.T
            return np.asarray(sums[:, :, None] * self.month[:, None, :])
        weighted = self.stack[:, None, :] if columns is None else self.stack[:, None, :] * columns
        sums = (self.shared @ weighted.reshape(-1, weighted.shape[2]).T).T
        return np.asarray(sums.reshape(*weighted.shape[:2], len(self.shared)) * self.month[:, None, :])

    def times(self, cells: np.ndarray) -> "Dense":
        weights = self.month[:, :, None] * self.stack[:, None, :] * cells
        return Dense(weights if self.shared is None else weights * self.shared)


class Dense(NamedTuple):
    """Any weights, by weight, month and stack."""

    cells: np.ndarray

    def by_stack(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns @ self.cells)

    def by_month(self, columns: np.ndarray | None = None) -> np.ndarray:
        columns = np.ones((1, self.cells.shape[2])) if columns is None else columns
        return np.asarray(columns @ self.cells.transpose(0, 2, 1))

    def times(self, cells: np.ndarray) -> "Dense":
        return Dense(self.cells * cells)


Weights = Factored | Dense


def totals(block: Block, weights: Weights) -> np.ndarray:
    """Σ w x, by weight and column."""
    stack = weights.by_stack(np.ones((1, block.tile.months)))[:, 0] @ block.stack.T
    month = weights.by_month()[:, 0] @ block.month.T
    cell = np.tensordot(weights.cells, block.cell, ((1, 2), (1, 2))) if isinstance(weights, Dense) else stack[:, :0]
    return np.concatenate([stack, month, cell], axis=1)


def totals_by_stack(block: Block, weights: Weights) -> np.ndarray:
    """By weight, column and stack."""
    thin, ones = weights.by_stack(_with_ones(block.month)), np.ones((1, block.tile.months))
    sums = np.empty((len(thin), len(block.stack) + len(block.month) + len(block.cell), thin.shape[2]))
    stack, month, cell = (part.transpose(0, 2, 1) for part in block.split(sums.transpose(0, 2, 1)))
    np.multiply(thin[:, :1], block.stack, stack)
    month[:] = thin[:, 1:]
    for at, column in enumerate(block.cell):
        cell[:, at] = weights.times(column).by_stack(ones)[:, 0]
    return sums


def totals_by_month(block: Block, weights: Weights) -> np.ndarray:
    """By weight, column and month, with the weights' own sum as a first column."""
    own = weights.by_month()
    cells = (weights.times(column).by_month() for column in block.cell)
    return np.concatenate([own, weights.by_month(block.stack), own * block.month, *cells], axis=1)


def squares(block: Block, weights: Weights) -> np.ndarray:
    """Σ w x xᵀ, by weight. Only the upper triangle counts."""
    thin = weights.by_stack(_with_ones(block.month))
    first, second = len(block.stack), len(block.stack) + len(block.month)
    sums = np.zeros((len(thin), *[second + len(block.cell)] * 2))
    rooted = np.empty_like(block.stack)
    for at, root in enumerate(np.sqrt(thin[:, 0])):
        np.multiply(block.stack, root, rooted)
        sums[at, :first, :first] = rooted @ rooted.T
    sums[:, :first, first:second] = block.stack @ thin[:, 1:].transpose(0, 2, 1)
    sums[:, first:second, first:second] = (weights.by_month() * block.month) @ block.month.T
    for at, column in enumerate(block.cell, second):
        sums[:, :, at] = totals(block, weights.times(column))
    return sums


def _with_ones(columns: np.ndarray) -> np.ndarray:
    return np.concatenate([np.ones((1, columns.shape[1])), columns])
