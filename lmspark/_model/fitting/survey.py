"""The passes before a fit: how each value is spread, and then what the rows come to."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lmspark._formula.bases import ValueCounts
from lmspark._formula.basis import words_of
from lmspark._model.design import DesignMatrix
from lmspark._model.variables import Level

_MOST_VALUES, _DROPPED_BITS = 1 << 16, 40  # past that many, values keep 12 of their 52 bits


@dataclass
class Values:
    """One factor's rows by value. The result does not depend on how the rows were shared out."""

    spread: ValueCounts = field(default_factory=lambda: ValueCounts(np.zeros(0), np.zeros(0)))
    words: Counter[str] = field(default_factory=Counter)  # in place of that, for text
    low: float = np.inf
    high: float = -np.inf
    rounded: bool = False

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray) -> "Values":
        coded = pa.array(values.ravel() + 0.0).dictionary_encode()
        rows = np.bincount(coded.indices.to_numpy(), rows.ravel(), len(coded.dictionary))
        values = coded.dictionary.to_numpy()[rows > 0]
        return cls(
            ValueCounts(values, rows[rows > 0]), Counter(), values.min(initial=np.inf), values.max(initial=-np.inf)
        )

    def __add__(self, other: "Values") -> "Values":
        values, rows = map(np.concatenate, zip(self.spread, other.spread, strict=True))
        if rounded := self.rounded or other.rounded or len(np.unique(values)) > _MOST_VALUES:
            values = ((values.view(np.int64) + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS).view(float)
        values, which = np.unique(values, return_inverse=True)
        ends = min(self.low, other.low), max(self.high, other.high)
        return Values(
            ValueCounts(values, np.bincount(which, rows, len(values))), self.words + other.words, *ends, rounded
        )

    def settled(self) -> ValueCounts:
        if self.words:
            return ValueCounts(*map(np.array, zip(*sorted(self.words.items()), strict=True)))
        values, rows = (self + Values()).spread
        if len(values):
            values[[0, -1]] = self.low, self.high
        return ValueCounts(values, rows)


def values_of(wanted: list[str], design: DesignMatrix) -> Mapping[str, Values]:
    """Of these factors' inner values, on the rows without a null."""
    by_stack, found = np.zeros(len(design.kept)), {text: list[tuple[np.ndarray, np.ndarray]]() for text in wanted}
    result = {text: Values() for text in wanted}

    def settle(text: str) -> None:
        result[text] += Values.of(*(np.concatenate([np.zeros(0), *(its[n] for its in found[text])]) for n in (0, 1)))
        found[text].clear()

    for tile in design.tiles():
        by_stack[tile.at] = tile.rows_by_stack
        for text in found.keys() & tile.inner.keys():
            x = tile.inner[text][: tile.months]
            if design.levels[text] == Level.CELL:
                x = x.ravel() if tile.inside is None else x[tile.inside]
            found[text].append((x.ravel(), np.ones(len(x)) if x.ndim == 1 else tile.rows_by_month))
            if x.ndim == 1 and len(found[text]) > 16:
                settle(text)
    for text in wanted:
        if design.levels[text] <= Level.STACK:
            found[text].append(design.rows_by_value(text, by_stack))
        settle(text)
        if (words := words_of(design.factors[text], design.rows.words)) is not None:
            counts = zip(*result[text].spread, strict=True)
            result[text] = Values(words=Counter({words[int(code)]: int(rows) for code, rows in counts}))
    return result


@dataclass(frozen=True)
class ColumnMoments:
    """Each column's mean, and its sum of squares around that."""

    count: float
    mean: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray, rows: np.ndarray) -> "ColumnMoments":
        rows = rows.astype(float)
        mean = columns @ rows / max(rows.sum(), 1)
        apart = columns - mean[:, None]
        return cls(rows.sum(), mean, np.square(apart, apart) @ rows)

    def __add__(self, other: "ColumnMoments") -> "ColumnMoments":
        count, apart = self.count + other.count, other.mean - self.mean
        share = other.count / max(count, 1)
        return ColumnMoments(
            count, self.mean + apart * share, self.squares + other.squares + apart**2 * self.count * share
        )


def counts_of(statuses: int, design: DesignMatrix) -> Mapping[str, object]:
    left_out, terms = design.left_out.copy(), len(design.order)
    moments, weight, longest = ColumnMoments(0, np.zeros(terms), np.zeros(terms)), 0.0, 0
    ends, events = np.full(len(design.rows.origination), -1), np.zeros(statuses)
    seen = np.zeros(len(ends), bool)
    for block in design.blocks(left_out=left_out):
        tile, stacks = block.tile, block.tile.stacks
        by_stack, by_month, ended = tile.rows_by_stack, tile.rows_by_month, tile.ended
        parts = [ColumnMoments.of(block.stack, by_stack), ColumnMoments.of(block.month, by_month)]
        if len(block.cell):
            inside = np.ones(block.cell[0].size) if tile.inside is None else tile.inside.ravel()
            parts.append(ColumnMoments.of(block.cell.reshape(len(block.cell), -1), inside))
        means, squares = (np.concatenate(its) for its in zip(*((p.mean, p.squares) for p in parts), strict=True))
        moments += ColumnMoments(parts[0].count, means, squares)
        weight, longest = weight + stacks.weight @ by_stack, max(longest, len(np.trim_zeros(by_month, "b")))
        seen[stacks.loan[by_stack > 0]], ends[stacks.loan[ended]] = True, stacks.event[ended]
        events += np.bincount(stacks.event[ended], stacks.weight[ended], statuses)
    back = np.argsort(design.order)
    return {
        "moments": ColumnMoments(moments.count, moments.mean[back], moments.squares[back]),
        "weight": weight,
        "event_weights": events[1:],
        "stacks": len(design.kept),
        "loans": np.bincount(ends[seen].clip(0), minlength=statuses),  # by how their fitted rows end
        "offered": design.offered,
        "left_out": left_out,
        "longest": Highest(longest),
        "reach": Highest(int(design.stacks.length.max(initial=0))),
    }


class Highest(int):
    def __add__(self, other: int) -> "Highest":
        return Highest(max(self, other))
