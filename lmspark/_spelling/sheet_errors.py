"""Find the cells in which a spreadsheet's formula failed, such as `#DIV/0!`.

A coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import is_coded
from lmspark._spelling.values import SHEET_ERRORS, is_text, text_bytes, trimmed


def find_sheet_errors(cells: pa.Array, words: Collection[str] = SHEET_ERRORS) -> pa.Array | None:
    """Whether each cell is an error value, or None if none is. Text without a `#` costs next to nothing."""
    if is_coded(cells):
        of_values = find_sheet_errors(cells.dictionary, words)
        return None if of_values is None else of_values.take(cells.indices).fill_null(False)
    if not is_text(cells) or not (text_bytes(cells) == ord("#")).any():
        return None
    is_error = pc.is_in(pc.utf8_lower(trimmed(cells, ("",))), pa.array(words, pa.string()))
    return is_error if pc.any(is_error).as_py() else None


def blank_sheet_errors(cells: pa.Array, words: Collection[str] = SHEET_ERRORS) -> pa.Array:
    """The cells with null for each error value."""
    if is_coded(cells):  # the dictionary must lose the value, or it would be read as a level
        return pa.DictionaryArray.from_arrays(cells.indices, blank_sheet_errors(cells.dictionary, words))
    is_error = find_sheet_errors(cells, words)
    return cells if is_error is None else pc.if_else(is_error, None, cells)
