"""The pass that counts a fit's rows, loans and events, and finds each column's mean and spread.

A tile lays some stacks side by side, as a grid of cells of the shape (months, stacks). A block is a tile with the
design's columns on it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._model.blocks import Block
from lmspark._model.design import DesignMatrix
from lmspark._model.sums import Sums


@dataclass(frozen=True)
class ColumnMoments:
    """Each column's mean, and its sum of squares around that, without weights."""

    rows: float
    mean: np.ndarray  # (columns,)
    squares: np.ndarray  # (columns,)

    @classmethod
    def of(cls, columns: np.ndarray, rows: np.ndarray) -> "ColumnMoments":
        """The moments of `columns`, which is (columns, values), where each value stands for so many `rows`."""
        rows = rows.astype(float)
        mean = columns @ rows / max(rows.sum(), 1)
        from_mean = columns - mean[:, None]
        return cls(rows.sum(), mean, np.square(from_mean, out=from_mean) @ rows)

    @classmethod
    def side_by_side(cls, parts: Sequence["ColumnMoments"]) -> "ColumnMoments":
        """The moments of several sets of columns on the same rows."""
        means = np.concatenate([part.mean for part in parts])
        return cls(parts[0].rows, means, np.concatenate([part.squares for part in parts]))

    def __add__(self, other: "ColumnMoments") -> "ColumnMoments":
        rows = self.rows + other.rows
        shift = other.mean - self.mean
        share = other.rows / max(rows, 1)
        return ColumnMoments(
            rows, self.mean + shift * share, self.squares + other.squares + shift**2 * self.rows * share
        )


class Highest(int):
    """A number whose sum with another is the higher of the two, so that a maximum can stand among sums."""

    def __add__(self, other: int) -> "Highest":
        return Highest(max(self, other))


@dataclass(frozen=True)
class RowCounts(Sums):
    """What the rows come to. A fitted row is one on which no term is null."""

    moments: ColumnMoments  # in the terms' order
    weight: float  # of the fitted rows
    event_weights: np.ndarray  # (events,): of the fitted rows with each event
    stacks: int
    loans: np.ndarray  # (statuses,): by how their fitted rows end, survival first
    offered_loans: int  # nulls or not
    offered_events: int
    left_out: Counter[str]  # rows, each under the first name that is null there
    last_fitted_month: Highest  # counted from the landmark
    longest_stack: Highest  # the same, nulls or not


def count_rows(statuses: int, design: DesignMatrix) -> RowCounts:
    left_out = design.left_out.copy()
    terms = len(design.block_order)
    moments = ColumnMoments(0, np.zeros(terms), np.zeros(terms))
    weight = 0.0
    last_fitted_month = 0
    status_weights = np.zeros(statuses)
    last_status = np.zeros(len(design.factors.rows.origination), int)  # by loan
    is_fitted = np.zeros(len(last_status), bool)
    for block in design.blocks(left_out=left_out):
        stacks = block.tile.stacks
        rows_by_stack = block.tile.rows_by_stack
        rows_by_month = block.tile.rows_by_month
        ended = block.tile.ended
        moments += _moments_of(block, rows_by_stack, rows_by_month)
        weight += stacks.weight @ rows_by_stack
        last_fitted_month = max(last_fitted_month, len(np.trim_zeros(rows_by_month, "b")))
        is_fitted[stacks.loan[rows_by_stack > 0]] = True
        last_status[stacks.loan[ended]] = stacks.event[ended]
        status_weights += np.bincount(stacks.event[ended], stacks.weight[ended], statuses)
    return RowCounts(
        moments=ColumnMoments(moments.rows, moments.mean[design.term_order], moments.squares[design.term_order]),
        weight=weight,
        event_weights=status_weights[1:],
        stacks=len(design.kept),
        loans=np.bincount(last_status[is_fitted], minlength=statuses),
        offered_loans=design.offered_loans,
        offered_events=design.offered_events,
        left_out=left_out,
        last_fitted_month=Highest(last_fitted_month),
        longest_stack=Highest(int(design.stacks.length.max(initial=0))),
    )


def _moments_of(block: Block, rows_by_stack: np.ndarray, rows_by_month: np.ndarray) -> ColumnMoments:
    parts = [ColumnMoments.of(block.stack, rows_by_stack), ColumnMoments.of(block.month, rows_by_month)]
    if len(block.cell):
        rows_by_cell = np.ones(block.cell[0].size) if block.tile.is_row is None else block.tile.is_row.ravel()
        parts.append(ColumnMoments.of(block.cell.reshape(len(block.cell), -1), rows_by_cell))
    return ColumnMoments.side_by_side(parts)


def no_rows_error(counts: RowCounts | None) -> LmsparkError:
    """The error that says why a model has no row to fit."""
    if counts and (left_out := +counts.left_out):
        causes = ", ".join(f"{name} on {rows:,}" for name, rows in left_out.most_common())
        return LmsparkError(f"Every row has a null term: {causes}. Leave that out, or fill it in [derive].")
    return LmsparkError("It has no row to fit. Check its holdout and through, and stack.landmarks.")
