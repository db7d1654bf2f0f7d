"""Parquet pages made straight from runs, without first expanding them to rows.

In a stack, a column either repeats one value (the id, the landmark, a covariate at the landmark) or walks
along a short table (the month, the counter, a monthly covariate). Parquet's dictionary encoding can say
the first in two or three bytes, and the second is a copy of a slice of codes. So the work goes by
stacks, where a general writer's goes by rows. Loans of one shape even share those bytes.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.columns import count_from, is_varied
from lmspark._parquet.hybrid import Copies, Parts, merged, packed, packed_flags, run_length
from lmspark._parquet.thrift import varint

_PLAIN_ROWS = 1 << 14  # in one page: zstd looks for shorter repeats in a small one
_STEADY = 12  # a column whose values last this many rows on average is cheaper as runs than packed
_NULL = -1  # as a code


class Runs(NamedTuple):
    """A column whose i-th run is `lengths[i]` rows that begin at `values[starts[i]]`."""

    values: pa.Array
    starts: np.ndarray
    lengths: np.ndarray
    walks: bool = False  # each row takes the next value, rather than the same
    copies: Copies | None = None  # only for a column that cannot be null

    @classmethod
    def whole(cls, values: pa.Array) -> "Runs":
        return cls(values, np.zeros(1, np.int64), np.array([len(values)]), walks=True)

    def expand(self) -> pa.Array:
        index = count_from(self.starts, self.lengths) if self.walks else self.starts.repeat(self.lengths)
        return self.values.take(index)


class Page(NamedTuple):
    rows: int
    body: Parts


def encode(runs: Runs, rows: int, nullable: bool) -> tuple[pa.Array | None, list[Page]]:
    """The dictionary, unless the values are plain, and the data pages."""
    values, starts, lengths, walks, copies = runs
    low, high = starts.min(), (starts + lengths).max() if walks else starts.max() + 1
    values, starts = values[low:high], starts - low
    varied = is_varied(values)
    if varied and walks and len(starts) == 1 and not copies:
        parts = (values[at : at + _PLAIN_ROWS] for at in range(0, len(values), _PLAIN_ROWS))
        return None, [Page(len(part), _plain_body(part, nullable)) for part in parts]
    dictionary, codes = _own_dictionary(values) if varied else _dictionary(values)
    bits = max(1, (len(dictionary) - 1).bit_length())
    if not walks:
        levels, body = _of_repeats(*merged(codes[starts], lengths, copies), bits)
    elif not copies and (repeats := _as_repeats(codes, starts, lengths)):
        levels, body = _of_repeats(*merged(*repeats), bits)
    else:
        levels, body = _of_walks(codes, starts, lengths, copies, bits)
    return dictionary, [Page(rows, _head(levels, rows, nullable) + body)]


def _dictionary(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    coded = values.dictionary_encode()
    return coded.dictionary, (coded.indices.fill_null(_NULL) if coded.null_count else coded.indices).to_numpy()


def _own_dictionary(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Amounts that hardly ever repeat are not worth hashing."""
    if not values.null_count:
        return values, np.arange(len(values), dtype=np.int32)
    valid = values.is_valid().to_numpy(zero_copy_only=False)
    return values.drop_null(), np.where(valid, valid.cumsum(dtype=np.int32) - 1, _NULL)


def _head(levels: bytes | None, rows: int, nullable: bool) -> Parts:
    """A page's definition levels, which say where the nulls are. None stands for those of a page without any."""
    if not nullable:
        return []
    levels = levels or varint(rows << 1) + b"\1"
    return [len(levels).to_bytes(4, "little"), levels]


def _plain_body(values: pa.Array, nullable: bool) -> Parts:
    if not values.null_count:
        return [*_head(None, len(values), nullable), plain(values)]
    levels = packed_flags(values.is_valid().to_numpy(zero_copy_only=False), *Runs.whole(values)[1:3])
    return [*_head(levels, len(values), nullable), plain(values.drop_null())]


def _of_repeats(codes: np.ndarray, lengths: np.ndarray, copies: Copies | None, bits: int) -> tuple[bytes | None, Parts]:
    levels = None
    if not (valid := codes != _NULL).all():
        levels = run_length(*merged(valid, lengths)[:2], 1)
        codes, lengths = codes[valid], lengths[valid]
    return levels, [bytes([bits]), run_length(codes, lengths, bits, copies)]


def _of_walks(
    codes: np.ndarray, starts: np.ndarray, lengths: np.ndarray, copies: Copies | None, bits: int
) -> tuple[bytes | None, Parts]:
    levels, size = None, (bits + 7) // 8
    if not (valid := codes != _NULL).all():
        repeats = _as_repeats(valid, starts, lengths)
        levels = run_length(*merged(*repeats)[:2], 1) if repeats else packed_flags(valid, starts, lengths)
        before = np.concatenate([[0], valid.cumsum()])
        codes, starts, lengths = codes[valid], before[starts], before[starts + lengths] - before[starts]
    return levels, [bytes([8 * size]), *packed(codes, starts, lengths, size, copies)]


def _as_repeats(codes: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Walks along codes that seldom change, such as a loan's rate, as codes and how long each is repeated."""
    changes = codes[1:] != codes[:-1]
    if np.count_nonzero(changes) * _STEADY > len(codes):
        return None
    edges = np.concatenate([[0], changes.nonzero()[0] + 1, [len(codes)]])  # of the stretches of one code
    if len(starts) == 1:
        return codes[edges[:-1]], np.diff(edges)
    stretch_of = np.arange(len(edges) - 1, dtype=np.int32).repeat(np.diff(edges))
    first, last = stretch_of[starts], stretch_of[starts + lengths - 1]
    # Neighbours that stay in one and the same stretch become one walk, before the others are cut at the edges.
    is_head = first != last
    is_head[1:] |= is_head[:-1] | (first[1:] != first[:-1])
    is_head[0] = True
    heads = is_head.nonzero()[0]
    totals, starts, count = np.add.reduceat(lengths, heads), starts[heads], last[heads] - first[heads] + 1
    stretch, final = count_from(first[heads], count), count.cumsum() - 1
    reached = edges[stretch + 1] + (totals.cumsum() - totals - starts).repeat(count)  # rows up to the piece's end
    reached[final] = totals.cumsum()
    return codes[edges[stretch]], np.diff(reached, prepend=0)


def plain(values: pa.Array) -> bytes:
    """The body of a dictionary page, or of a plain one."""
    if values.type != pa.string():
        return (values.view(pa.int32()) if values.type == pa.date32() else values).to_numpy().tobytes()
    texts = values.cast(pa.binary())
    sizes = pc.binary_length(texts).view(pa.binary(4)).cast(pa.binary())
    joined = pc.binary_join_element_wise(sizes, texts, b"")
    return joined.buffers()[2].to_pybytes() if len(values) else b""
