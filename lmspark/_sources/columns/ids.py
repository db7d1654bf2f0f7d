"""The cells of a file's id column as the ids of its loans or subjects."""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._sources.source import Source
from lmspark._spelling.values import coded_by_value, text_or_codes, trimmed

_ROUNDED = r"^\d([.,]\d+)?[eE]\+\d+$"  # 1.00001E+11, as a spreadsheet shows a long number
_ZERO_DECIMALS = r"^([\d,. \xa0]+)[.,]00?$"  # 100001.0 or 100001,00; the group is what stands before the mark
_THOUSANDS_MARKS = r"^\d{1,3}([,. \xa0]\d{3})+$"  # 100,001 or 100 001
_NOT_A_DIGIT = r"\D"


def read_ids(source: Source, cells: pa.Array) -> pa.DictionaryArray:
    """The ids as dictionary codes, with null for a blank one."""
    tidy = partial(_agency_ids, source.entry.name) if source.agency else _own_ids
    return coded_by_value(text_or_codes(cells), tidy)


def _own_ids(distinct_cells: pa.Array) -> pa.Array:
    """A user's own ids are only trimmed. No word means null, since a subject may be called NA."""
    return trimmed(distinct_cells, ("",))


def _agency_ids(file: str, distinct_cells: pa.Array) -> pa.Array:
    """An agency's ids, without the decimals or thousands marks of a tool that took them for numbers."""
    ids = trimmed(distinct_cells)
    if pc.all(pc.ascii_is_alnum(ids)).as_py():
        return ids
    if rounded := ids.filter(pc.match_substring_regex(ids, _ROUNDED)).to_pylist():
        raise LmsparkError(
            f"{file} has ids such as {rounded[0]}: a spreadsheet has rounded them. Use the file as it was downloaded."
        )
    ids = pc.replace_substring_regex(ids, _ZERO_DECIMALS, r"\1")
    has_marks = pc.match_substring_regex(ids, _THOUSANDS_MARKS)
    return pc.if_else(has_marks, pc.replace_substring_regex(ids, _NOT_A_DIGIT, ""), ids)
