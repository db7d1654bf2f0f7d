"""A short cut for regular text: no quotes, short cells, and the same number of them on every line.

PyArrow's parser copies every field, wanted or not, and its cells would then be hashed as text. Here only the
wanted ones are touched, as whole machine words, and a cell that repeats the one above it is not hashed at all.

A *mark* is a delimiter or a line end. A *coded* column comes out as a dictionary of its distinct cells.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded_in_runs, whole

_AT_ONCE = 1 << 20  # bytes, which stay in the processor's cache while their columns are cut
_LONGEST = 64  # bytes in a coded cell
_LINE_END = ord("\n")


def regular_cells(
    data: bytes, delimiter: str, width: int, positions: Sequence[int], coded: Collection[int]
) -> pa.Table | None:
    """The cells at these positions, or None unless the text is regular.

    The text must hold no zero byte. An empty cell is null, also in a dictionary.
    """
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if width < 2 or b'"' in data or b"\r" in data or not data.endswith(b"\n"):
        return None
    parts: dict[int, list[Any]] = {position: [] for position in positions if position < width}  # one for each piece
    bounding_positions = {*parts, *(position + 1 for position in parts)}
    total_lines = 0
    for text in _pieces(data):
        marks = _marks(text, ord(delimiter), width)  # (lines * width + 1,)
        if marks is None:
            return None
        lines = len(marks) // width
        mark_before = {position: marks[position::width][:lines].copy() for position in bounding_positions}  # (lines,)
        for position, column_parts in parts.items():
            starts = mark_before[position]  # in the text without its first byte, a cell starts where its mark stood
            sizes = mark_before[position + 1] - starts - 1
            cells = _padded(text[1:], starts, sizes) if position in coded else _texts(text[1:], starts, sizes)
            if cells is None:
                return None
            column_parts.append(cells)
        total_lines += lines

    columns = {}
    for position in positions:
        if position >= width:
            columns[str(position)] = pa.nulls(total_lines, pa.string())
        elif position in coded:
            columns[str(position)] = _coded(np.concatenate(parts[position]))
        else:
            columns[str(position)] = pa.concat_arrays(parts[position])
    return pa.table(columns)


def _pieces(data: bytes) -> Iterator[np.ndarray]:
    """The text in pieces of whole lines, each after a line end and with room behind it to read a longest cell."""
    text = np.frombuffer(data, np.uint8)
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + _AT_ONCE) + 1 or len(data)
        yield np.concatenate([np.array([_LINE_END], np.uint8), text[start:end], np.zeros(_LONGEST, np.uint8)])
        start = end


def _marks(text: np.ndarray, delimiter: int, width: int) -> np.ndarray | None:
    """Where the delimiters and line ends are, or None unless each line has `width` of them."""
    is_mark = text == _LINE_END
    lines = np.count_nonzero(is_mark) - 1
    is_mark |= text == delimiter
    marks = is_mark.nonzero()[0]
    is_regular = len(marks) == lines * width + 1 and (text[marks[::width]] == _LINE_END).all()
    return marks if is_regular else None


def _texts(text: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> pa.Array:
    """The cells as text. Arrow sees the bytes as cells and the gaps between them, and takes every other one."""
    offsets = np.empty(2 * len(starts), np.int32)
    offsets[::2] = starts
    offsets[1::2] = starts + sizes
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    cells_and_gaps = pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
    wanted = pa.array(np.arange(0, len(offsets), 2, dtype=np.int32), mask=None if sizes.all() else sizes == 0)
    return pc.take(cells_and_gaps, wanted, boundscheck=False)


def _padded(text: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray | None:
    """The cells, filled with zeros to a whole number of 8-byte words, or None if one is too long."""
    if (longest := int(sizes.max())) > _LONGEST:
        return None
    if longest <= 1:  # a size of 0 or 1 is its own mask
        return (text.take(starts) * sizes).astype("<u8", copy=False).view("S8")
    room = longest + -longest % 8  # rounded up to a word
    windows = np.ndarray(len(text) - room + 1, f"V{room}", text, strides=(1,))  # one begins at every byte
    cells = windows[starts]
    words = cells.view(np.uint64)
    words &= _masks(room).take(sizes).view(np.uint64)
    return cells.view(f"S{room}")


@cache
def _masks(room: int) -> np.ndarray:
    """For each size of a cell from 0 to `room`, a mask of the bytes that are its own."""
    return np.array([b"\xff" * size for size in range(room + 1)], f"S{room}")


def _coded(cells: np.ndarray) -> pa.DictionaryArray:
    codes, distinct = coded_in_runs(cells)
    texts = whole(pa.array(distinct, pa.binary(), mask=distinct == b"")).view(pa.string())
    return pa.DictionaryArray.from_arrays(codes, texts, safe=False)
