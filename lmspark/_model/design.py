"""The design matrix of some stacks, as blocks of stacks by months.

A column that is constant within a stack is held once for each stack, and one that depends only on the month once
for each month. Only the others take a value for each cell.
"""

from collections import Counter
from collections.abc import Iterator
from functools import partial, reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._formula.basis import Basis, Column
from lmspark._formula.terms import Factor
from lmspark._model.rows import ModelStacks, VariableValues
from lmspark._model.variables import Level

_CELLS, _STACKS = 1 << 17, 1 << 12  # in a block, so that it stays in the processor's cache


class Tile(NamedTuple):
    """Stacks of about one length. Arrays of cells go by month, then by stack."""

    at: slice
    stacks: ModelStacks
    months: int
    inside: np.ndarray | None  # the cells that are rows without a null; None for all
    inner: dict[str, np.ndarray]  # the values of the factors that change within a stack, perhaps for more months

    @property
    def rows_by_stack(self) -> np.ndarray:
        return self.stacks.length if self.inside is None else self.inside.sum(axis=0)

    @property
    def rows_by_month(self) -> np.ndarray:
        return np.full(self.months, len(self.stacks.loan)) if self.inside is None else self.inside.sum(axis=1)

    @property
    def ended(self) -> np.ndarray:
        """The stacks whose event is on one of the rows."""
        at = np.flatnonzero(self.stacks.event)
        return at if self.inside is None else at[self.inside[self.stacks.length[at] - 1, at]]


class Block(NamedTuple):
    """The columns go in the order of `DesignMatrix.order`."""

    tile: Tile
    stack: np.ndarray  # columns by stack
    month: np.ndarray  # columns by month
    cell: np.ndarray  # columns by month and stack

    def split(self, by_column: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Along the last axis."""
        first, second = len(self.stack), len(self.stack) + len(self.month)
        return by_column[..., :first], by_column[..., first:second], by_column[..., second:]

    def predictor(self, beta: np.ndarray) -> np.ndarray:
        """By event, month and stack."""
        of_stack, of_month, of_cell = self.split(beta)
        eta = (of_stack @ self.stack)[:, None, :] + (of_month @ self.month)[:, :, None]
        if len(self.cell):
            eta += np.tensordot(of_cell, self.cell, 1)
        return np.asarray(eta)


class DesignMatrix:
    """The stacks come loan by loan. Those with a null at the landmark are left out, and the rest are sorted."""

    def __init__(self, rows: VariableValues, basis: Basis, stacks: ModelStacks) -> None:
        self.rows, self.basis, self.factors = rows, basis, basis.formula.factors
        self._names = {name: rows.level(name) for name in basis.formula.names}
        self.levels = {
            text: reduce(or_, [self._names[name] for name in factor.inner.names] or [Level.LOAN])
            for text, factor in self.factors.items()
        }
        self.unseen: set[str] = set()
        self.left_out = Counter[str]()  # rows, each under the first name that is null there

        loans, known = np.arange(len(rows.origination)), np.ones(len(stacks.loan), bool)
        ends = np.flatnonzero(np.diff(stacks.loan, append=-1))  # a loan's last stack is likeliest to have its event
        self.offered = np.array([len(ends), np.count_nonzero(stacks.event[ends])])  # loans and events, nulls or not
        inner = {}
        for factor in (its for its in self.factors.values() if self.levels[its.text] <= Level.STACK):
            fixed = self.levels[factor.text] == Level.LOAN
            inner[factor.text], nulls = self._inner(factor, loans if fixed else stacks.loan, stacks.landmark)
            for cause, null in nulls:
                null = known & (null[stacks.loan] if fixed else null)
                self.left_out[cause] += int(stacks.length @ null)
                known ^= null

        self._by_landmark = Level.STEP in self._names.values()
        kept = np.flatnonzero(known)
        self.kept = kept[np.argsort(stacks.length[kept].astype(np.uint16), kind="stable")]  # a radix sort
        if self._by_landmark and len(kept):
            since = stacks.landmark[self.kept] - stacks.landmark.min()
            self.kept = self.kept[np.argsort(since.astype(np.min_scalar_type(since.max())), kind="stable")]
        self.stacks = stacks.only(self.kept)
        self._values = {text: self._coded(self.factors[text], x) for text, x in inner.items()}

        parts = [self._part(column) for column in basis.columns.values()]
        self.order = np.argsort(parts, kind="stable")  # the position among the terms of each column of a block
        self._parts = [[c for c, its in zip(basis.columns.values(), parts, strict=True) if its == n] for n in range(3)]

    def _inner(
        self, factor: Factor, loan: np.ndarray, landmark: np.ndarray, months: int = 0
    ) -> tuple[np.ndarray, list[tuple[str, np.ndarray]]]:
        """Its values, and where which of its parts is null."""
        values = {name: self.rows.at(name, self._names[name], loan, landmark, months) for name in factor.inner.names}
        x = self.basis.value(factor.inner, values.__getitem__, self.rows.words)
        x = self.basis.placed(factor, x if x.ndim else np.full(len(loan), x), self.rows.words, self.unseen)
        if np.isfinite(x).all():
            return x, []
        return x, [(cause, ~np.isfinite(its)) for cause, its in (*values.items(), (factor.text, x))]

    def _coded(self, factor: Factor, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Values, and each stack's position among them unless they go by stack. A spline is computed once a value."""
        if self.levels[factor.text] == Level.LOAN:
            return x, self.stacks.loan
        if factor.kind == "plain":
            return x[self.kept], None
        coded = pa.array(x).dictionary_encode()
        return coded.dictionary.to_numpy(), coded.indices.to_numpy()[self.kept]

    def _part(self, column: Column) -> int:
        level = reduce(or_, [self.levels[text] for text, _ in column] or [Level.LOAN])
        return 0 if level <= Level.STACK else 2 if level == Level.CELL else 1

    def tiles(self, left_out: Counter[str] | None = None) -> Iterator[Tile]:
        changing = [factor for text, factor in self.factors.items() if text not in self._values]
        groups = np.flatnonzero(np.diff(self.stacks.landmark if self._by_landmark else [0])) + 1
        for first, end in pairwise([0, *groups, len(self.kept)] if len(self.kept) else []):
            some = self.stacks.only(slice(first, end))
            shared = {
                factor.text: self._inner(factor, some.loan, some.landmark, int(some.length[-1]))
                for factor in changing
                if self.levels[factor.text] != Level.CELL
            }
            for start, stop in _cuts(some.length, _CELLS // (1 + 3 * bool(self._parts[2]) + len(self._parts[2]) // 4)):
                stacks = some.only(slice(start, stop))
                months, inner = int(stacks.length[-1]), {}
                inside = None if stacks.length[0] == months else np.arange(months)[:, None] < stacks.length
                for factor in changing:
                    x, nulls = shared.get(factor.text) or self._inner(factor, stacks.loan, stacks.landmark, months)
                    inner[factor.text] = x
                    for cause, null in nulls:
                        inside = np.ones((months, stop - start), bool) if inside is None else inside
                        null = inside & (null[:months] if null.ndim > 1 else null)
                        inside ^= null
                        if left_out is not None:
                            left_out[cause] += int(null.sum())
                yield Tile(slice(first + start, first + stop), stacks, months, inside, inner)

    def blocks(
        self, centre: np.ndarray | None = None, scale: np.ndarray | None = None, left_out: Counter[str] | None = None
    ) -> Iterator[Block]:
        """Each column less its centre and over its scale, which go in the terms' order."""
        count, spread = len(self.order), self.basis.spread
        shifts = np.zeros(count) if centre is None else centre[self.order]
        scales = np.ones(count) if scale is None else scale[self.order]
        tables = {text: spread(self.factors[text], x) for text, (x, _) in self._values.items()}
        # A column of one factor is standardised here, before its values are repeated.
        ready = {
            at: (column[0][0], (tables[column[0][0]][column[0][1]] - shifts[at]) / scales[at])
            for at, column in enumerate(self._parts[0])
            if len(column) == 1
        }
        earlier: dict[str, tuple[np.ndarray, np.ndarray]] = {}

        def columns_of(tile: Tile, made: dict[str, np.ndarray], text: str) -> np.ndarray:
            if text in tables and text not in made:
                made[text] = tables[text][:, tile.at if (at := self._values[text][1]) is None else at[tile.at]]
            elif text not in made:
                if text not in earlier or earlier[text][0] is not tile.inner[text]:  # tiles share their months
                    earlier[text] = tile.inner[text], spread(self.factors[text], tile.inner[text])
                made[text] = earlier[text][1][:, : tile.months]
            return made[text]

        for tile in self.tiles(left_out):
            n, of = len(tile.stacks.loan), partial(columns_of, tile, {})
            shapes = ((n,), (tile.months, 1), (tile.months, n))
            parts = [np.empty((len(its), *shape)) for its, shape in zip(self._parts, shapes, strict=True)]
            places = (
                pair for its, part in zip(self._parts, parts, strict=True) for pair in zip(its, part, strict=True)
            )
            for at, (column, out) in enumerate(places):
                if at not in ready:
                    np.subtract(reduce(np.multiply, (of(text)[i] for text, i in column), np.ones(1)), shifts[at], out)
                    out /= scales[at]
                elif (codes := self._values[ready[at][0]][1]) is None:
                    out[:] = ready[at][1][tile.at]
                else:
                    ready[at][1].take(codes[tile.at], out=out, mode="clip")
            yield Block(tile, parts[0], parts[1][:, :, 0], parts[2])

    def rows_by_value(self, text: str, by_stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Inner values of a factor that is constant within a stack, and their rows."""
        values, at = self._values[text]
        return values, by_stack if at is None else np.bincount(at, by_stack, len(values))


def _cuts(lengths: np.ndarray, cells: int) -> Iterator[tuple[int, int]]:
    """Of rising lengths. Stacks of one length make a tile of their own if there are enough: it needs no mask."""
    start = 0
    while start < len(lengths):
        length = int(lengths[start])
        stop = min(start + max(1, min(_STACKS, cells // length)), len(lengths))
        if lengths[stop - 1] > length:
            alike = int(np.searchsorted(lengths[start:stop], length, "right"))
            stop = start + alike if alike >= (stop - start) // 8 > 32 else stop
            while stop - start > 1 and (stop - start) * lengths[stop - 1] > 2 * cells:
                stop = (start + stop + 1) // 2
        yield start, stop
        start = stop
