"""A short cut for regular text: no quotes, short cells, and the same number of them on every line.

PyArrow's parser copies every field, wanted or not, and its cells would then be hashed as text. Here only the
wanted ones are touched, as whole machine words, and a cell that repeats the one above it is not hashed at all.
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
    """None unless the text is regular. It must hold no zero byte. An empty cell is null, also in a dictionary."""
    data = data.replace(b"\r\n", b"\n") if b"\r" in data else data
    if width < 2 or b'"' in data or b"\r" in data or not data.endswith(b"\n"):
        return None
    parts: dict[int, list[Any]] = {at: [] for at in positions if at < width}
    lines = 0
    for text in _pieces(data):
        if (marks := _marks(text, ord(delimiter), width)) is None:
            return None
        before = {at: marks[at::width][: len(marks) // width].copy() for at in {*parts, *(at + 1 for at in parts)}}
        for at, its in parts.items():
            its.append((_padded if at in coded else _texts)(text[1:], before[at], before[at + 1] - before[at] - 1))
            if its[-1] is None:
                return None
        lines += len(marks) // width
    columns = {at: _coded(np.concatenate(its)) if at in coded else pa.concat_arrays(its) for at, its in parts.items()}
    return pa.table({str(at): columns[at] if at < width else pa.nulls(lines, pa.string()) for at in positions})


def _pieces(data: bytes) -> Iterator[np.ndarray]:
    """Whole lines, after a line end, and with room behind them to read a longest cell."""
    text, start = np.frombuffer(data, np.uint8), 0
    while start < len(data):
        end = data.find(b"\n", start + _AT_ONCE) + 1 or len(data)
        yield np.concatenate([np.array([_LINE_END], np.uint8), text[start:end], np.zeros(_LONGEST, np.uint8)])
        start = end


def _marks(text: np.ndarray, delimiter: int, width: int) -> np.ndarray | None:
    """Where the delimiters and line ends are, if each line has `width` of them."""
    is_mark = text == _LINE_END
    lines = np.count_nonzero(is_mark) - 1
    is_mark |= text == delimiter
    marks = is_mark.nonzero()[0]
    return marks if len(marks) == lines * width + 1 and (text[marks[::width]] == _LINE_END).all() else None


def _texts(text: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> pa.Array:
    """Arrow sees the text as cells and what lies between them, and takes every other one."""
    offsets = np.empty(2 * len(starts), np.int32)
    offsets[::2], offsets[1::2] = starts, starts + sizes
    both = pa.Array.from_buffers(pa.string(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(text)])
    wanted = pa.array(np.arange(0, len(offsets), 2, dtype=np.int32), mask=None if sizes.all() else sizes == 0)
    return pc.take(both, wanted, boundscheck=False)


def _padded(text: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray | None:
    """The cells, filled with zeros to a whole number of words."""
    if (longest := int(sizes.max())) > _LONGEST:
        return None
    if longest <= 1:
        return (text.take(starts) * sizes).astype("<u8", copy=False).view("S8")
    room = longest + -longest % 8
    cells = np.ndarray(len(text) - room + 1, f"V{room}", text, strides=(1,))[starts]
    words = cells.view(np.uint64)
    words &= _masks(room).take(sizes).view(np.uint64)
    return cells.view(f"S{room}")


@cache
def _masks(room: int) -> np.ndarray:
    """By a cell's size, which bytes are its own."""
    return np.array([b"\xff" * size for size in range(room + 1)], f"S{room}")


def _coded(cells: np.ndarray) -> pa.DictionaryArray:
    codes, distinct = coded_in_runs(cells)
    texts = whole(pa.array(distinct, pa.binary(), mask=distinct == b"")).view(pa.string())
    return pa.DictionaryArray.from_arrays(codes, texts, safe=False)
