"""Cells to text, names and numbers.

A *cell* is a value as a file has it. A *coded* array is Arrow's dictionary array: the distinct values, and for each
row the index of its value.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import is_coded
from lmspark._errors import LmsparkError

NULL_WORDS = ("", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", ".")
# What a spreadsheet shows where a formula failed, in lower case. Its #N/A only means "no value", and is a null word.
SHEET_ERRORS: tuple[str, ...] = (
    *("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
    *("#spill!", "#calc!", "#field!", "#blocked!", "#connect!", "#busy!", "#unknown!", "#python!", "#getting_data"),
    "#error!",  # Google Sheets
    *("#wert!", "#bezug!", "#zahl!"),  # German; a CSV holds the words that its author saw
    *("#valeur!", "#nom?", "#nombre!", "#nul!"),  # French
    *("#¡div/0!", "#¡valor!", "#¡ref!", "#¿nombre?", "#¡num!", "#¡nulo!"),  # Spanish
    *("#valor!", "#nome?", "#núm!", "#nulo!", "#valore!", "#rif!", "#nullo!"),  # Portuguese and Italian
    *("#deel/0!", "#waarde!", "#verw!", "#naam?", "#getal!", "#leeg!"),  # Dutch
)
TEXT_NULLS = tuple(word for word in NULL_WORDS if word != "none")  # "None" is a fine treatment or region
# The wide forms that East Asian keyboards type. Unlike NFKC, this leaves 10² and ½ as they are.
FULL_WIDTH_TO_ASCII = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}
_SPACES = " \t\u00a0\u202f\ufeff"
_LARGEST_EXACT = 2.0**53  # below this, a double holds every whole number
_PUNCTUATION = re.compile(r"[\W_]+")  # a run of anything but letters and digits
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])")  # the place between a small letter and a capital
_PADDED_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)([.,]0*)?")  # 01 or 1.0; the first group is the bare number
_FULL_WIDTH = "[\uff01-\uff5e\u3000]"  # any character that FULL_WIDTH_TO_ASCII translates
_WITH_UNIT = r"^[-+]?\d+([.,]\d+ ?| )[\pL°][\pL/²³]*$"  # 70 kg or 1.5mg, but no code such as 3A
_DIGITS_OF_A_CODE = r"^(0\d+|\d{16,})$"  # a leading zero or very many digits, which a postcode or an account keeps
_POINT_OR_COMMA = "[.,]"


def _number_pattern(decimal: str, thousands: str) -> str:
    """The pattern of a whole cell that is a number with these marks, such as -1,234.5, $ 12, 1e-3 or 4 %."""
    group_marks = f"{thousands} \u00a0\u202f'’"
    whole_part = rf"(\d+|[1-9]\d{{0,2}}([{group_marks}]\d{{3}})+)"
    digits = rf"({whole_part}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d{{1,3}})?"
    return f"^[-+−]?[$€£]? ?{digits}[ \u00a0]?[$€£%]?$"


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}  # by decimal mark


def column_name(text: str) -> str:
    """A heading as a column's name: in lower case, with `_` for spaces and punctuation."""
    return _PUNCTUATION.sub("_", unicodedata.normalize("NFC", text).lower()).strip("_")


def words_of_heading(text: str) -> str:
    """A heading's words in lower case with `_` between them, also where it is written as survivalDays is."""
    return column_name(_CAMEL_CASE_JOINT.sub("_", text))


def status_word(text: str) -> str:
    """A status or a code in lower case, with 1, 01 and 1.0 as one word."""
    word = unicodedata.normalize("NFKC", text).strip().lower()
    number = _PADDED_WHOLE_NUMBER.fullmatch(word)
    return number[1] if number else word


def as_text(cells: pa.Array) -> pa.Array:
    """Cells of any type as text. Whole numbers are written in full, never as 1e+11."""
    if pa.types.is_floating(cells.type):
        is_whole = _is_whole(cells)
        digits = pc.if_else(is_whole, cells, 0).cast(pa.int64(), safe=False).cast(pa.string())
        return pc.if_else(is_whole, digits, cells.cast(pa.string()))
    return cells.cast(pa.string())


def _is_whole(values: pa.Array) -> pa.Array:
    return pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), _LARGEST_EXACT))


def is_text(cells: pa.Array | pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def text_bytes(cells: pa.Array) -> np.ndarray:
    """The bytes behind an array of text, for a quick look at what it cannot hold. A slice gives its whole's."""
    return np.frombuffer(cells.buffers()[2] or b"", np.uint8)


def is_ascii(cells: pa.Array) -> bool:
    return bool(text_bytes(cells).max(initial=0) < 0x80)


def with_ascii_digits(cells: pa.Array) -> pa.Array:
    """Cells that are to be read as numbers or times, with any full-width characters as ASCII."""
    if is_coded(cells):
        values = with_ascii_digits(cells.dictionary)
        return pa.DictionaryArray.from_arrays(cells.indices, values, safe=False)
    if not is_text(cells) or is_ascii(cells):
        return cells
    is_wide = pc.match_substring_regex(cells, _FULL_WIDTH).fill_null(False)
    narrowed = [cell.translate(FULL_WIDTH_TO_ASCII) for cell in cells.filter(is_wide).to_pylist()]
    return pc.replace_with_mask(cells, is_wide, pa.array(narrowed, cells.type))


def text_or_codes(cells: pa.Array) -> pa.Array:
    """The cells as text, unless they are coded already."""
    return cells if is_coded(cells) else as_text(cells)


def trimmed(cells: pa.Array, nulls: tuple[str, ...] = NULL_WORDS) -> pa.Array:
    """Text without the space around it, and null for the words that mean null."""
    text = pc.utf8_trim(as_text(cells), _SPACES)
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(nulls)), None, text)


def distinct(cells: pa.Array) -> pa.DictionaryArray:
    """The cells as a dictionary in which null is a value. Text may have been split into one already."""
    return cells if is_coded(cells) else cells.dictionary_encode(null_encoding="encode")


def by_value(cells: pa.Array, read: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Read each distinct cell once: a column of months or codes has only a few hundred."""
    coded = distinct(cells)
    return pc.take(read(coded.dictionary), coded.indices, boundscheck=False)


def coded_by_value(cells: pa.Array, read: Callable[[pa.Array], pa.Array]) -> pa.DictionaryArray:
    """Read each distinct cell once, and leave the result coded."""
    return by_value(cells, lambda values: read(values).dictionary_encode())


def each(read: Callable[[str], Any], kind: pa.DataType) -> Callable[[pa.Array], pa.Array]:
    """A function of an array that applies `read` to each trimmed cell, with "" for null."""
    return lambda cells: pa.array([read(text or "") for text in trimmed(cells).to_pylist()], kind)


def floats(cells: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """The cells as a new array of doubles, with NaN for null."""
    return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def texts(cells: pa.Array) -> pa.DictionaryArray:
    """The cells of a text covariate, trimmed and coded."""
    return coded_by_value(text_or_codes(cells), lambda values: trimmed(values, TEXT_NULLS))


class Numbers(NamedTuple):
    values: pa.Array  # finite doubles, or null
    not_numbers: int  # how many cells held something else, and so became null


def numbers(cells: pa.Array, decimal: str) -> Numbers:
    """Read cells as numbers that have this decimal mark."""
    if cells.type != pa.string() or decimal == ".":
        try:
            values = cells.cast(pa.float64(), safe=False)
            is_finite = pc.is_finite(values)
            if not pc.all(is_finite).as_py():
                values = pc.if_else(is_finite, values, None)
            return Numbers(values, 0)
        except pa.ArrowInvalid:
            pass  # some cell is more than Arrow's own cast can read
    coded = cells.dictionary_encode()
    text = trimmed(with_ascii_digits(coded.dictionary))
    number_text = pc.if_else(pc.match_substring_regex(text, _NUMBER[decimal]), text, None)
    decoration = f"[^-0-9eE{decimal}]"  # currency and percent signs, spaces and thousands marks
    bare = pc.replace_substring_regex(pc.replace_substring(number_text, "−", "-"), decoration, "")
    values = pc.replace_substring(bare, ",", ".").cast(pa.float64())
    values = pc.if_else(pc.is_finite(values), values, None).take(coded.indices)
    return Numbers(values, values.null_count - text.take(coded.indices).null_count)


@dataclass
class NumberSurvey:
    """What a column's cells say about its type and its decimal mark."""

    marks: set[str] = field(default_factory=lambda: {".", ","})  # the decimal marks under which every cell is a number
    whole: dict[str, bool] = field(default_factory=lambda: {".": True, ",": True})  # by mark, whether all are whole
    marked: str = ""  # a cell with a point or a comma
    some_number: bool = False  # whether any cell is a number, or all have a unit behind them
    not_a_number: str = ""  # a cell that is a number under neither mark
    empty: bool = True

    def see(self, cells: pa.Array) -> None:
        text = trimmed(with_ascii_digits(cells.unique()), (*NULL_WORDS, *SHEET_ERRORS)).drop_null()
        self.empty &= len(text) == 0
        if not len(text) or not self.marks:
            return
        is_code = pc.match_substring_regex(text, _DIGITS_OF_A_CODE)
        fits = {mark: pc.and_not(pc.match_substring_regex(text, _NUMBER[mark]), is_code) for mark in ".,"}
        self.marks &= {mark for mark in ".," if pc.all(fits[mark]).as_py()}
        is_number = pc.or_(fits["."], fits[","])
        self.some_number |= pc.any(is_number).as_py() or pc.all(pc.match_substring_regex(text, _WITH_UNIT)).as_py()
        if len(not_numbers := text.filter(pc.invert(is_number))):
            self.not_a_number = not_numbers[0].as_py()
        if len(marked := text.filter(pc.match_substring_regex(text, _POINT_OR_COMMA))):
            self.marked = marked[0].as_py()
        for mark in self.marks:
            self.whole[mark] &= pc.all(_is_whole(numbers(text, mark).values)).as_py()

    def merge(self, other: "NumberSurvey") -> None:
        self.marks &= other.marks
        self.whole = {mark: whole and other.whole[mark] for mark, whole in self.whole.items()}
        self.marked = other.marked or self.marked
        self.not_a_number = self.not_a_number or other.not_a_number
        self.some_number |= other.some_number
        self.empty &= other.empty

    @property
    def is_mixed(self) -> bool:
        """Whether the column has numbers, and also a cell that makes it text."""
        return bool(self.some_number and self.not_a_number)

    def kind(self, decimal: str) -> pa.DataType:
        """The type that the column needs in a file with this decimal mark."""
        if self.empty:
            return pa.null()
        if decimal not in self.marks:
            return pa.string()
        return pa.int64() if self.whole[decimal] else pa.float64()


def settle_decimal(columns: list[NumberSurvey], delimiter: str, given: str | None, name: str, key: str) -> str:
    """The decimal mark of the file of this name, unless the config's `key` has given one.

    1,234 alone does not tell; 1,5 or 1.234,5 does.
    """
    if given:
        return given
    marked = [column for column in columns if column.marks and column.marked]
    proven = {mark for column in marked if len(column.marks) == 1 for mark in column.marks}
    if not proven:
        usual = "," if delimiter == ";" else "."
        proven = {usual if usual in column.marked else "?" for column in marked}
    if len(proven) > 1 or proven == {"?"}:
        raise LmsparkError(
            f"{name} has numbers such as {', '.join(repr(column.marked) for column in marked[:3])}, where the "
            f'decimal mark could be a point or a comma. Set {key} to "." or ",".'
        )
    return next(iter(proven), ".")
