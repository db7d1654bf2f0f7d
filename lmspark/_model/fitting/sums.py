"""What a pass adds up for either family, and the part that both share."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lmspark._model.design import Block, DesignMatrix

Sums = Mapping[str, Any]  # values that `+` adds up, with columns in the terms' order
Pass = Callable[[Callable[[DesignMatrix], Sums], bool], Sums]  # over every design; true for a full one


class Point(NamedTuple):
    """The log-likelihood at some coefficients, which go by event and then by term."""

    gradient: np.ndarray
    value: float = np.nan  # this and the others only after a full pass
    information: np.ndarray = np.zeros((0, 0))
    spread: np.ndarray = np.zeros((0, 0))  # Σ g gᵀ over loans


def add(total: Sums, more: Sums) -> Sums:
    return {key: total[key] + value for key, value in more.items()} if total and more else total or more


class Events(NamedTuple):
    """A block's rows that have one."""

    stack: np.ndarray
    event: np.ndarray  # from 0
    month: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, block: Block) -> "Events":
        stacks, at = block.tile.stacks, block.tile.ended
        return cls(at, stacks.event[at].astype(int) - 1, stacks.length[at] - 1, stacks.weight[at])

    def by_month(self, events: int, months: int) -> np.ndarray:
        return np.bincount(self.event * months + self.month, self.weight, events * months).reshape(events, months)

    def by_stack(self, events: int, stacks: int) -> np.ndarray:
        weights = np.zeros((events, stacks))
        weights[self.event, self.stack] = self.weight
        return weights

    def totals(self, block: Block, events: int) -> np.ndarray:
        """Σ w x, by event and column."""
        by_stack = self.by_stack(events, block.stack.shape[1])
        month = self.by_month(events, block.tile.months) @ block.month.T
        cell = by_stack[:, self.stack] @ block.cell[:, self.month, self.stack].T if len(block.cell) else month[:, :0]
        return np.concatenate([by_stack @ block.stack.T, month, cell], axis=1)

    def columns(self, block: Block) -> np.ndarray:
        """x, by column and row."""
        parts = block.stack[:, self.stack], block.month[:, self.month], block.cell[:, self.month, self.stack]
        return np.concatenate(parts)


class LoanScores:
    """Each loan's score. A design holds whole loans, so their squares need no shuffle."""

    def __init__(self, design: DesignMatrix, events: int) -> None:
        present = np.bincount(design.stacks.loan, minlength=1) > 0
        self._number, self._order = present.cumsum() - 1, design.order
        self._sums = np.zeros((events, len(design.order), int(present.sum())))

    def add(self, block: Block, scores: np.ndarray) -> None:
        """By event, column and stack."""
        for stacks, loans in _distinct(self._number[block.tile.stacks.loan]):
            self._sums[:, :, loans] += scores[:, :, stacks] if isinstance(stacks, slice) else _summed(scores, *stacks)

    def squares(self) -> np.ndarray:
        scores = self._sums[:, np.argsort(self._order)].reshape(len(self._sums) * len(self._order), -1)
        return np.asarray(scores @ scores.T)


def _distinct(loan: np.ndarray) -> Iterator[tuple[slice | tuple[np.ndarray, np.ndarray], slice | np.ndarray]]:
    """Stacks, and their loans, each of which is there once. Runs of neighbouring loans are far quicker to add."""
    breaks = np.flatnonzero(np.diff(loan) != 1) + 1
    if len(breaks) <= len(loan) // 64:
        for start, end in zip([0, *breaks], [*breaks, len(loan)], strict=True):
            yield slice(start, end), slice(loan[start], loan[start] + end - start)
    else:
        order = np.argsort(loan, kind="stable")
        firsts = np.flatnonzero(np.diff(loan[order], prepend=-1))
        yield (order, firsts), loan[order[firsts]]


def _summed(scores: np.ndarray, order: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    return scores[:, :, order] if len(firsts) == len(order) else np.add.reduceat(scores[:, :, order], firsts, axis=2)


def symmetric(upper: np.ndarray, order: np.ndarray) -> np.ndarray:
    """From upper triangles in a block's order, to whole matrices in the terms'."""
    whole, back = np.triu(upper) + np.triu(upper, 1).transpose(0, 2, 1), np.argsort(order)
    return np.asarray(whole[:, back][:, :, back])
