"""The design matrix of some stacks, given out piece by piece so that it never stands in memory.

A stack is one loan's rows after one landmark. A tile is a grid of months by stacks of about one length, and a cell is
one place in it. A block is a tile with the design's columns on it. A column is a product of factors' columns. A
factor is steady if it is constant within a stack, and otherwise changing. Its inner values are those of its argument,
before they are spread into a spline's or a category's columns. A value's `Level` is what it varies with. In rising
order, that is the loan, the stack, the month after the landmark, the row's month, or the cell, which is both stack
and month.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._formula.basis import Basis, Column
from lmspark._model.blocks import Block, Standardisation, Tile
from lmspark._model.factors import FactorValues, InnerValues
from lmspark._model.rows import ModelStacks, VariableValues
from lmspark._model.variables import Level, joint_level

# The most in a block, so that it stays in the processor's cache.
_CELLS = 1 << 17
_STACKS = 1 << 12


class _Steady(NamedTuple):
    """A steady factor's inner values. Where they repeat, a spline is computed once a value."""

    values: np.ndarray
    codes: np.ndarray | None  # (stacks,): each one's position in `values`. None if those go by stack


class _SortedColumns(NamedTuple):
    """The design's columns, sorted by what they vary with."""

    by_stack: list[Column]
    by_month: list[Column]
    by_cell: list[Column]
    block_order: np.ndarray


@dataclass(frozen=True)
class DesignMatrix:
    factors: FactorValues
    stacks: ModelStacks  # those without a null at the landmark, shortest first
    kept: np.ndarray  # their positions among the stacks that were offered
    left_out: Counter[str]  # the rows of the others, each under the first name that is null there
    offered_loans: int  # nulls or not
    offered_events: int
    steady: Mapping[str, _Steady]  # by a factor's text
    by_landmark: bool  # whether the stacks are sorted by landmark first, so that a tile shares its calendar months

    @classmethod
    def of(cls, rows: VariableValues, basis: Basis, offered: ModelStacks) -> "DesignMatrix":
        """The design of these stacks, which come loan by loan."""
        factors = FactorValues.of(rows, basis)
        left_out = Counter[str]()
        is_known = np.ones(len(offered.loan), bool)
        inner = {}
        for text, factor in basis.formula.factors.items():
            if factors.levels[text] > Level.STACK:
                continue
            by_loan = factors.levels[text] == Level.LOAN
            loan = np.arange(len(rows.origination)) if by_loan else offered.loan
            inner[text], nulls = factors.inner(factor, loan, offered.landmark)
            for cause, is_null in nulls:
                newly_null = is_known & (is_null[offered.loan] if by_loan else is_null)
                left_out[cause] += int(offered.length @ newly_null)
                is_known ^= newly_null

        by_landmark = Level.STEP in factors.variable_levels.values()
        kept = _sorted_for_tiles(offered, np.flatnonzero(is_known), by_landmark)
        stacks = offered.take(kept)
        steady = {}
        for text, values in inner.items():
            if factors.levels[text] == Level.LOAN:
                steady[text] = _Steady(values, stacks.loan)
            elif basis.formula.factors[text].kind == "plain":
                steady[text] = _Steady(values[kept], None)
            else:
                coded = pa.array(values).dictionary_encode()
                steady[text] = _Steady(coded.dictionary.to_numpy(), coded.indices.to_numpy()[kept])

        last_stacks = np.flatnonzero(np.diff(offered.loan, append=-1))  # a loan's last is likeliest to have its event
        events = int(np.count_nonzero(offered.event[last_stacks]))
        return cls(factors, stacks, kept, left_out, len(last_stacks), events, steady, by_landmark)

    @cached_property
    def layout(self) -> _SortedColumns:
        columns = list(self.factors.basis.columns.values())
        by_stack, by_month, by_cell = list[int](), list[int](), list[int]()
        for index, column in enumerate(columns):
            level = joint_level(self.factors.levels[text] for text, _ in column)
            if level <= Level.STACK:
                by_stack.append(index)
            elif level == Level.CELL:
                by_cell.append(index)
            else:
                by_month.append(index)
        return _SortedColumns(
            [columns[index] for index in by_stack],
            [columns[index] for index in by_month],
            [columns[index] for index in by_cell],
            np.array(by_stack + by_month + by_cell, int),
        )

    @property
    def block_order(self) -> np.ndarray:
        """The index that takes an array from the terms' order to that of a block's columns."""
        return self.layout.block_order

    @property
    def term_order(self) -> np.ndarray:
        """The index that takes an array from the order of a block's columns back to the terms'."""
        return np.argsort(self.block_order)

    def blocks(
        self, standardisation: Standardisation | None = None, left_out: Counter[str] | None = None
    ) -> Iterator[Block]:
        """Each tile with its columns. Rows with a null in a changing factor are counted into `left_out`."""
        maker = _BlockMaker.of(self, standardisation)
        for tile in self.tiles(left_out):
            yield maker.block_of(tile)

    def tiles(self, left_out: Counter[str] | None = None) -> Iterator[Tile]:
        """The stacks, tile by tile. Rows with a null in a changing factor are counted into `left_out`."""
        changing = [factor for text, factor in self.factors.basis.formula.factors.items() if text not in self.steady]
        cell_columns = len(self.layout.by_cell)
        most_cells = _CELLS // (4 + cell_columns // 4) if cell_columns else _CELLS
        for first, end in self._groups():
            group = self.stacks.take(slice(first, end))
            shared = {
                factor.text: self.factors.inner(factor, group.loan, group.landmark, int(group.length[-1]))
                for factor in changing
                if self.factors.levels[factor.text] != Level.CELL
            }
            for start, stop in _tile_bounds(group.length, most_cells):
                stacks = group.take(slice(start, stop))
                months = int(stacks.length[-1])
                inner = {
                    factor.text: shared.get(factor.text)
                    or self.factors.inner(factor, stacks.loan, stacks.landmark, months)
                    for factor in changing
                }
                is_row = _rows_among_cells(stacks, months, inner, left_out)
                values = {text: found.values for text, found in inner.items()}
                yield Tile(slice(first + start, first + stop), stacks, months, is_row, values)

    def rows_by_value(self, text: str, rows_by_stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A steady factor's inner values, and how many rows have each."""
        values, codes = self.steady[text]
        return values, rows_by_stack if codes is None else np.bincount(codes, rows_by_stack, len(values))

    def _groups(self) -> list[tuple[int, int]]:
        """The bounds of the runs of stacks that share all their values by month."""
        if not len(self.kept):
            return []
        if not self.by_landmark:
            return [(0, len(self.kept))]
        breaks = np.flatnonzero(np.diff(self.stacks.landmark)) + 1
        return list(pairwise([0, *breaks, len(self.kept)]))


@dataclass(frozen=True)
class _BlockMaker:
    """Puts the columns on one design's tiles, and keeps what the tiles share."""

    design: DesignMatrix
    centre: np.ndarray  # (columns,), in a block's order
    scale: np.ndarray
    steady_columns: Mapping[str, np.ndarray]  # by a steady factor's text: (its columns, its values)
    ready: Mapping[int, _Steady]  # columns of one steady factor, standardised before their values are repeated
    # By a changing factor's text: the inner values that were last spread, and their columns. Tiles share their months.
    last_spread: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def of(cls, design: DesignMatrix, standardisation: Standardisation | None) -> "_BlockMaker":
        order = design.block_order
        basis = design.factors.basis
        centre = np.zeros(len(order)) if standardisation is None else standardisation.centre[order]
        scale = np.ones(len(order)) if standardisation is None else standardisation.scale[order]
        steady_columns = {
            text: basis.spread(basis.formula.factors[text], steady.values) for text, steady in design.steady.items()
        }
        ready = {}
        for index, column in enumerate(design.layout.by_stack):
            if len(column) == 1:
                [(text, which)] = column
                standardised = (steady_columns[text][which] - centre[index]) / scale[index]
                ready[index] = _Steady(standardised, design.steady[text].codes)
        return cls(design, centre, scale, steady_columns, ready)

    def block_of(self, tile: Tile) -> Block:
        layout = self.design.layout
        stacks = len(tile.stacks.loan)
        by_stack = np.empty((len(layout.by_stack), stacks))
        by_month = np.empty((len(layout.by_month), tile.months, 1))
        by_cell = np.empty((len(layout.by_cell), tile.months, stacks))
        columns = [*layout.by_stack, *layout.by_month, *layout.by_cell]
        factor_columns: dict[str, np.ndarray] = {}
        for index, (column, out) in enumerate(zip(columns, [*by_stack, *by_month, *by_cell], strict=True)):
            if index in self.ready:
                values, codes = self.ready[index]
                if codes is None:
                    out[:] = values[tile.positions]
                else:
                    values.take(codes[tile.positions], out=out, mode="clip")
                continue
            for text, _ in column:
                if text not in factor_columns:
                    factor_columns[text] = self._columns_of(text, tile)
            product = reduce(np.multiply, (factor_columns[text][which] for text, which in column), np.ones(1))
            np.subtract(product, self.centre[index], out=out)
            out /= self.scale[index]
        return Block(tile, by_stack, by_month[:, :, 0], by_cell)

    def _columns_of(self, text: str, tile: Tile) -> np.ndarray:
        """One factor's columns on a tile, along the first axis."""
        if text in self.steady_columns:
            codes = self.design.steady[text].codes
            return self.steady_columns[text][:, tile.positions if codes is None else codes[tile.positions]]
        inner = tile.inner[text]
        if text not in self.last_spread or self.last_spread[text][0] is not inner:
            basis = self.design.factors.basis
            self.last_spread[text] = inner, basis.spread(basis.formula.factors[text], inner)
        _, columns = self.last_spread[text]
        return columns[:, : tile.months]


def _sorted_for_tiles(stacks: ModelStacks, positions: np.ndarray, by_landmark: bool) -> np.ndarray:
    """These stacks' positions by length, perhaps within each landmark. Small integers make it a radix sort."""
    positions = positions[np.argsort(stacks.length[positions].astype(np.uint16), kind="stable")]
    if by_landmark and len(positions):
        since_first = stacks.landmark[positions] - stacks.landmark.min()
        positions = positions[np.argsort(since_first.astype(np.min_scalar_type(since_first.max())), kind="stable")]
    return positions


def _rows_among_cells(
    stacks: ModelStacks, months: int, inner: Mapping[str, InnerValues], left_out: Counter[str] | None
) -> np.ndarray | None:
    """Which cells lie within their stack and have no null, as (months, stacks). None if that needs no mask."""
    is_row = None if stacks.length[0] == months else np.arange(months)[:, None] < stacks.length
    for found in inner.values():
        for cause, is_null in found.nulls:
            if is_row is None:
                is_row = np.ones((months, len(stacks.loan)), bool)
            newly_null = is_row & (is_null[:months] if is_null.ndim > 1 else is_null)
            is_row ^= newly_null
            if left_out is not None:
                left_out[cause] += int(newly_null.sum())
    return is_row


def _tile_bounds(lengths: np.ndarray, most_cells: int) -> Iterator[tuple[int, int]]:
    """Cut stacks of rising lengths into tiles. Enough of one length make a tile of their own, which needs no mask."""
    start = 0
    while start < len(lengths):
        shortest = int(lengths[start])
        stop = min(start + max(1, min(_STACKS, most_cells // shortest)), len(lengths))
        if lengths[stop - 1] > shortest:
            equally_short = int(np.searchsorted(lengths[start:stop], shortest, "right"))
            if equally_short >= (stop - start) // 8 > 32:
                stop = start + equally_short
            while stop - start > 1 and (stop - start) * lengths[stop - 1] > 2 * most_cells:
                stop = (start + stop + 1) // 2
        yield start, stop
        start = stop
