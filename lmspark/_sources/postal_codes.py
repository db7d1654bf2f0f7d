"""Freddie Mac's postal codes as their first three digits.

Its files write the area 021 as 02100, and from 2026 as 021. A tool that took the column for numbers leaves 2100
or 21. Each of those is plain, but 600 is either Illinois's 600 or what is left of Puerto Rico's 00600.
"""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import whole
from lmspark._sources.files.cells import split
from lmspark._sources.source import Source
from lmspark._spelling.values import as_text, by_value, each, with_ascii_digits

# The codes that could be read both ways, with their state as three digits and as five. No area is 001 to 004.
_STATES = {
    "500": ("IA", "NY"),
    "600": ("IL", "PR"),
    "700": ("LA", "PR"),
    "800": ("CO", "VI"),
    "900": ("CA", "PR"),
}
# Up to five digits, with any thousands mark and zero decimals: 02100, 2,100 or 2100.0. The first group has no decimals.
_CODE_AS_NUMBER = re.compile(r"([0-9]{1,5}|[0-9]{1,2}[,.'\s][0-9]{3})([.,]0{0,2})?")
_NOT_A_DIGIT = re.compile(r"\D")


def has_freddie_postal_codes(source: Source) -> bool:
    return source.agency and source.layout.startswith("Freddie") and "zip3" in source.covariates


def postal_width(source: Source, lines: Sequence[str]) -> int | None:
    """Whether a file's first lines have codes of 3 digits or of 5. None if they have both, or do not tell."""
    if not (source.dialect and has_freddie_postal_codes(source)):
        return None
    position = source.covariates["zip3"]
    rows = (split(line, source.dialect.delimiter) for line in lines[source.dialect.skip :])
    codes = {_digits(cells[position]) for cells in rows if position < len(cells)} - _STATES.keys()
    widths = {5 if len(code) > 3 else 3 for code in codes if code.strip("0")}
    return widths.pop() if len(widths) == 1 else None


def freddie_zip3(source: Source, table: pa.Table, notices: set[str]) -> pa.DictionaryArray:
    """Each row's area. A code that neither the row's state nor the file's other codes settle is null."""
    cells, states = (whole(table[str(source.covariates[name])]) for name in ("zip3", "state"))
    codes = by_value(with_ascii_digits(as_text(cells)), each(_digits, pa.string()))
    areas = by_value(codes, each(_area, pa.string()))
    is_doubtful = pc.is_in(codes, pa.array([*_STATES]))
    doubtful = codes.filter(is_doubtful).to_pylist()
    in_states = as_text(states).filter(is_doubtful).to_pylist()
    settled = [_settled(code, state, source.postal_width) for code, state in zip(doubtful, in_states, strict=True)]
    for code in {code for code, area in zip(doubtful, settled, strict=True) if area is None}:
        notices.add(
            f"In {source.entry.name}, the postal code {code!r} could be {code} or 00{code[0]}, and nothing else in the "
            "file tells which. There zip3 is null. Use the file as it was downloaded, with its leading zeros."
        )
    return pc.replace_with_mask(areas, is_doubtful, pa.array(settled, pa.string())).dictionary_encode()


def _digits(cell: str) -> str:
    """The code as typed, without the decimals or the thousands mark that a tool gave it. Else it is empty."""
    number = _CODE_AS_NUMBER.fullmatch(cell)
    return _NOT_A_DIGIT.sub("", number[1]) if number else ""


def _area(code: str) -> str | None:
    if not code.strip("0"):
        return None
    return code.zfill(3) if len(code) <= 3 else code.zfill(5)[:3]


def _settled(code: str, state: str | None, width: int | None) -> str | None:
    """The area of a code that could be read both ways, by the row's state or else by the file's width of codes."""
    widths = dict(zip(_STATES[code], (3, 5), strict=True))
    width = widths.get((state or "").strip().upper(), width)
    return code.zfill(width)[:3] if width else None
