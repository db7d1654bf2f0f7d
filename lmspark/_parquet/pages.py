"""Parquet pages made straight from runs, without first expanding them to rows.

In a stack, which is one loan's rows from one landmark on, a column either repeats one value (the id, the landmark,
a covariate at the landmark) or walks along a short table (the month, the counter, a monthly covariate). Parquet's
dictionary encoding stores codes, which are positions in a list of the values. It can say a repeat in two or three
bytes, and a walk is a copy of a stretch of codes. So the work goes by stacks, where a general writer's goes by rows.
Loans with the same landmarks and lengths even share those bytes.

A page's body opens with its definition levels, which say where the nulls are, unless the column can have none.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.columns import count_from, is_varied
from lmspark._parquet.hybrid import Copies, Parts, Repeats, packed, packed_flags, run_length
from lmspark._parquet.thrift import varint

_PLAIN_ROWS = 1 << 14  # in one page: zstd looks for shorter repeats in a small one
_STEADY = 12  # a column whose values last this many rows on average is cheaper as runs than packed
_NULL = -1  # as a code


class Runs(NamedTuple):
    """A column whose i-th run is `lengths[i]` rows that begin at `values[starts[i]]`."""

    values: pa.Array
    starts: np.ndarray  # (runs,)
    lengths: np.ndarray  # (runs,)
    walks: bool = False  # each row takes the next value, rather than the same
    copies: Copies | None = None  # only for a column that cannot be null

    @classmethod
    def whole(cls, values: pa.Array) -> "Runs":
        """An ordinary column, as one walk along all its values."""
        return cls(values, np.zeros(1, np.int64), np.array([len(values)]), walks=True)

    def expand(self) -> pa.Array:
        """The rows of the runs, each run once, whatever `copies` says."""
        index = count_from(self.starts, self.lengths) if self.walks else self.starts.repeat(self.lengths)
        return self.values.take(index)


class Page(NamedTuple):
    """A data page before it is compressed."""

    rows: int
    body: Parts


class _EncodedCodes(NamedTuple):
    levels: bytes | None  # None if no row is null
    data: Parts  # the bits that a code takes, and then the codes of the rows that are not null


def encode(runs: Runs, rows: int, nullable: bool) -> tuple[pa.Array | None, list[Page]]:
    """A column's dictionary and data pages. Values that hardly repeat may be stored plain, with no dictionary."""
    values, starts, lengths, walks, copies = runs
    first_used = starts.min()
    end_of_used = (starts + lengths).max() if walks else starts.max() + 1
    values = values[first_used:end_of_used]
    starts = starts - first_used

    varied = is_varied(values)
    if varied and walks and len(starts) == 1 and not copies:
        page_values = (values[start : start + _PLAIN_ROWS] for start in range(0, len(values), _PLAIN_ROWS))
        return None, [_plain_page(part, nullable) for part in page_values]

    dictionary, codes = _unhashed_dictionary(values) if varied else _hashed_dictionary(values)
    bits = max(1, (len(dictionary) - 1).bit_length())
    if not walks:
        encoded = _encode_repeats(Repeats(codes[starts], lengths, copies), bits)
    elif not copies and (repeats := _as_repeats(codes, starts, lengths)):
        encoded = _encode_repeats(repeats, bits)
    else:
        encoded = _encode_walks(codes, starts, lengths, copies, bits)
    return dictionary, [Page(rows, _levels_part(encoded.levels, rows, nullable) + encoded.data)]


def plain(values: pa.Array) -> bytes:
    """Values without nulls in Parquet's plain encoding, in which each text follows its size in four bytes."""
    if values.type == pa.date32():
        values = values.view(pa.int32())
    if values.type != pa.string():
        return values.to_numpy().tobytes()
    texts = values.cast(pa.binary())
    sizes = pc.binary_length(texts).view(pa.binary(4)).cast(pa.binary())
    joined = pc.binary_join_element_wise(sizes, texts, b"")
    return joined.buffers()[2].to_pybytes() if len(values) else b""


def _hashed_dictionary(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The distinct values, and each value's code."""
    coded = values.dictionary_encode()
    codes = coded.indices.fill_null(_NULL) if coded.null_count else coded.indices
    return coded.dictionary, codes.to_numpy()


def _unhashed_dictionary(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The values as their own dictionary, and their codes. Amounts that hardly ever repeat are not worth hashing."""
    if not values.null_count:
        return values, np.arange(len(values), dtype=np.int32)
    valid = values.is_valid().to_numpy(zero_copy_only=False)
    return values.drop_null(), np.where(valid, valid.cumsum(dtype=np.int32) - 1, _NULL)


def _levels_part(levels: bytes | None, rows: int, nullable: bool) -> Parts:
    """The start of a page's body: its definition levels, after their size. `levels` is None if no row is null."""
    if not nullable:
        return []
    if not levels:
        levels = varint(rows << 1) + b"\1"  # one run of "has a value"
    return [len(levels).to_bytes(4, "little"), levels]


def _plain_page(values: pa.Array, nullable: bool) -> Page:
    rows = len(values)
    levels = None
    if values.null_count:
        all_rows = Runs.whole(values)
        levels = packed_flags(values.is_valid().to_numpy(zero_copy_only=False), all_rows.starts, all_rows.lengths)
        values = values.drop_null()
    return Page(rows, [*_levels_part(levels, rows, nullable), plain(values)])


def _encode_repeats(repeats: Repeats, bits: int) -> _EncodedCodes:
    codes, lengths, copies = repeats.merged()
    levels = None
    valid = codes != _NULL
    if not valid.all():
        levels = run_length(Repeats(valid, lengths).merged(), bits=1)
        codes, lengths = codes[valid], lengths[valid]
    return _EncodedCodes(levels, [bytes([bits]), run_length(Repeats(codes, lengths, copies), bits)])


def _encode_walks(
    codes: np.ndarray, starts: np.ndarray, lengths: np.ndarray, copies: Copies | None, bits: int
) -> _EncodedCodes:
    levels = None
    valid = codes != _NULL
    if not valid.all():
        if steady_flags := _as_repeats(valid, starts, lengths):
            levels = run_length(steady_flags.merged(), bits=1)
        else:
            levels = packed_flags(valid, starts, lengths)
        # Nulls have no codes in a page, so the walks move onto the codes without them.
        valid_before = np.concatenate([[0], valid.cumsum()])  # (codes + 1,)
        codes = codes[valid]
        ends = valid_before[starts + lengths]
        starts = valid_before[starts]
        lengths = ends - starts
    width = (bits + 7) // 8
    return _EncodedCodes(levels, [bytes([8 * width]), *packed(codes, starts, lengths, width, copies)])


def _as_repeats(codes: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> Repeats | None:
    """Turn walks along codes that seldom change, such as a loan's rate, into repeats. None if they change often.

    A plateau is a stretch of `codes` with one code. A piece is the part of a walk that lies on one plateau.
    """
    changes = codes[1:] != codes[:-1]
    if np.count_nonzero(changes) * _STEADY > len(codes):
        return None
    edges = np.concatenate([[0], changes.nonzero()[0] + 1, [len(codes)]])  # (plateaus + 1,)
    if len(starts) == 1:
        return Repeats(codes[edges[:-1]], np.diff(edges))
    plateau_of = np.arange(len(edges) - 1, dtype=np.int32).repeat(np.diff(edges))  # (codes,)
    first_plateau = plateau_of[starts]  # (walks,)
    last_plateau = plateau_of[starts + lengths - 1]

    # Neighbours that stay on one and the same plateau are joined into one walk.
    is_kept = first_plateau != last_plateau
    is_kept[1:] |= is_kept[:-1] | (first_plateau[1:] != first_plateau[:-1])
    is_kept[0] = True
    kept = is_kept.nonzero()[0]
    walk_rows = np.add.reduceat(lengths, kept)  # (joined walks,)
    first_plateau = first_plateau[kept]

    # Each walk is then cut at the edges. A piece ends where its plateau does, unless it is its walk's last.
    piece_counts = last_plateau[kept] - first_plateau + 1
    piece_plateau = count_from(first_plateau, piece_counts)  # (pieces,)
    walk_end_row = walk_rows.cumsum()
    position_to_row = walk_end_row - walk_rows - starts[kept]  # added to a position in `codes`, it gives the row
    piece_end_row = edges[piece_plateau + 1] + position_to_row.repeat(piece_counts)
    piece_end_row[piece_counts.cumsum() - 1] = walk_end_row
    return Repeats(codes[edges[piece_plateau]], np.diff(piece_end_row, prepend=0))
