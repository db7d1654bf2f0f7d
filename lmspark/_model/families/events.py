"""What every family adds up in the same way: the rows that have an event, and each loan's score.

A block is the design matrix of some stacks, whose columns vary by stack, by month or by cell (a stack's month). A
loan's score is the gradient of its own rows' log-likelihood. Below, w is a row's weight and x its columns. A block's
tile is its grid of cells, as (months, stacks).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmspark._model.blocks import Block
from lmspark._model.design import DesignMatrix

_SHORTEST_RUNS = 64  # on average, for adding run by run to pay


class EventRows(NamedTuple):
    """The rows of a block that have an event. Each array has one value for each such row."""

    stack: np.ndarray  # the position in the block
    event: np.ndarray  # from 0
    month: np.ndarray  # from 0, the first after the landmark
    weight: np.ndarray

    @classmethod
    def of(cls, block: Block) -> "EventRows":
        stacks = block.tile.stacks
        ended = block.tile.ended
        return cls(ended, stacks.event[ended].astype(int) - 1, stacks.length[ended] - 1, stacks.weight[ended])

    def by_month(self, events: int, months: int) -> np.ndarray:
        """Σ w, as (events, months)."""
        return np.bincount(self.event * months + self.month, self.weight, events * months).reshape(events, months)

    def by_stack(self, events: int, stacks: int) -> np.ndarray:
        """Σ w, as (events, stacks)."""
        weights = np.zeros((events, stacks))
        weights[self.event, self.stack] = self.weight
        return weights

    def totals(self, block: Block, events: int) -> np.ndarray:
        """Σ w x, as (events, columns)."""
        by_stack = self.by_stack(events, block.stack.shape[1])
        totals = [by_stack @ block.stack.T, self.by_month(events, block.tile.months) @ block.month.T]
        if len(block.cell):
            totals.append(by_stack[:, self.stack] @ block.cell[:, self.month, self.stack].T)
        return np.concatenate(totals, axis=1)

    def columns(self, block: Block) -> np.ndarray:
        """x, as (columns, rows)."""
        parts = block.stack[:, self.stack], block.month[:, self.month], block.cell[:, self.month, self.stack]
        return np.concatenate(parts)


@dataclass(frozen=True)
class LoanScores:
    """Each loan's score, added up block by block. A design holds whole loans, so their squares need no shuffle."""

    position: np.ndarray  # by loan: its place on the last axis of `sums`
    term_order: np.ndarray  # puts a block's columns in the terms' order
    sums: np.ndarray  # (events, columns, loans that have a stack)

    @classmethod
    def zeros(cls, design: DesignMatrix, events: int) -> "LoanScores":
        has_stack = np.bincount(design.stacks.loan, minlength=1) > 0
        sums = np.zeros((events, len(design.block_order), int(has_stack.sum())))
        return cls(has_stack.cumsum() - 1, design.term_order, sums)

    def add(self, block: Block, scores: np.ndarray) -> None:
        """Add the stacks' scores, which are (events, columns, stacks), to their loans'."""
        loan = self.position[block.tile.stacks.loan]
        breaks = np.flatnonzero(np.diff(loan) != 1) + 1
        if len(breaks) <= len(loan) // _SHORTEST_RUNS:  # runs of neighbouring loans are far quicker to add
            for start, end in zip([0, *breaks], [*breaks, len(loan)], strict=True):
                self.sums[:, :, loan[start] : loan[start] + end - start] += scores[:, :, start:end]
            return
        by_loan = np.argsort(loan, kind="stable")
        firsts = np.flatnonzero(np.diff(loan[by_loan], prepend=-1))
        scores = scores[:, :, by_loan]
        if len(firsts) < len(by_loan):  # some loan has several stacks here
            scores = np.add.reduceat(scores, firsts, axis=2)
        self.sums[:, :, loan[by_loan[firsts]]] += scores

    def squares(self) -> np.ndarray:
        """Σ g gᵀ over the loans' scores g, as (coefficients, coefficients) in the terms' order."""
        scores = self.sums[:, self.term_order].reshape(len(self.sums) * len(self.term_order), -1)
        return np.asarray(scores @ scores.T)
