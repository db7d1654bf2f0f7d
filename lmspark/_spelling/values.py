"""Cells to text, names and numbers."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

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


def _number_pattern(decimal: str, group: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} \u00a0\u202f'’]\d{{3}})+)".replace(r"\u00a0\u202f", "\u00a0\u202f")
    digits = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d{{1,3}})?"
    return f"^[-+−]?[$€£]? ?{digits}[ \u00a0]?[$€£%]?$"


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_WITH_UNIT = r"^[-+]?\d+([.,]\d+ ?| )[\pL°][\pL/²³]*$"  # 70 kg or 1.5mg, but no code such as 3A


def column_name(text: str) -> str:
    """Lower case, with `_` for spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", text).lower()).strip("_")


def status_word(text: str) -> str:
    """Lower case, with 1, 01 and 1.0 as one word."""
    word = unicodedata.normalize("NFKC", text).strip().lower()
    number = re.fullmatch(r"0*([0-9]+?)([.,]0*)?", word)
    return number[1] if number else word


def as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type):  # whole numbers in full, never as 1e+11
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        digits = pc.if_else(whole, cells, 0).cast(pa.int64(), safe=False).cast(pa.string())
        return pc.if_else(whole, digits, cells.cast(pa.string()))
    return cells.cast(pa.string())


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
    is_wide = pc.match_substring_regex(cells, "[\uff01-\uff5e\u3000]").fill_null(False)
    narrowed = [cell.translate(FULL_WIDTH_TO_ASCII) for cell in cells.filter(is_wide).to_pylist()]
    return pc.replace_with_mask(cells, is_wide, pa.array(narrowed, cells.type))


def text_or_codes(cells: pa.Array) -> pa.Array:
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
    return by_value(cells, lambda values: read(values).dictionary_encode())


def each(read: Callable[[str], Any], kind: pa.DataType) -> Callable[[pa.Array], pa.Array]:
    """Apply a Python function to trimmed cells, with "" for null."""
    return lambda cells: pa.array([read(text or "") for text in trimmed(cells).to_pylist()], kind)


def floats(cells: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """With NaN for null."""
    return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def texts(cells: pa.Array) -> pa.DictionaryArray:
    return coded_by_value(text_or_codes(cells), lambda values: trimmed(values, TEXT_NULLS))


def numbers(cells: pa.Array, decimal: str) -> tuple[pa.Array, int]:
    """Doubles, and how many cells held something else and so became null."""
    if cells.type != pa.string() or decimal == ".":
        try:
            values = cells.cast(pa.float64(), safe=False)
            finite = pc.is_finite(values)
            return values if pc.all(finite).as_py() else pc.if_else(finite, values, None), 0
        except pa.ArrowInvalid:
            pass
    coded = cells.dictionary_encode()
    text = trimmed(with_ascii_digits(coded.dictionary))
    number = pc.if_else(pc.match_substring_regex(text, _NUMBER[decimal]), text, None)
    bare = pc.replace_substring_regex(pc.replace_substring(number, "−", "-"), f"[^-0-9eE{decimal}]", "")
    values = pc.replace_substring(bare, ",", ".").cast(pa.float64())
    values = pc.if_else(pc.is_finite(values), values, None).take(coded.indices)
    return values, values.null_count - text.take(coded.indices).null_count


@dataclass
class NumberSurvey:
    """What a column's cells say about its type and its decimal mark."""

    marks: set[str] = field(default_factory=lambda: {".", ","})  # under which every cell is a number
    whole: dict[str, bool] = field(default_factory=lambda: {".": True, ",": True})
    marked: str = ""  # a cell with a point or a comma
    some_number: bool = False  # or all have a unit behind them
    not_a_number: str = ""
    empty: bool = True

    def see(self, cells: pa.Array) -> None:
        text = trimmed(with_ascii_digits(cells.unique()), (*NULL_WORDS, *SHEET_ERRORS)).drop_null()
        self.empty &= len(text) == 0
        if not len(text) or not self.marks:
            return
        code = pc.match_substring_regex(text, r"^(0\d+|\d{16,})$")  # a postcode or an account keeps its digits
        fits = {mark: pc.and_not(pc.match_substring_regex(text, _NUMBER[mark]), code) for mark in ".,"}
        self.marks &= {mark for mark in ".," if pc.all(fits[mark]).as_py()}
        number = pc.or_(*fits.values())
        self.some_number |= pc.any(number).as_py() or pc.all(pc.match_substring_regex(text, _WITH_UNIT)).as_py()
        self.not_a_number = next(iter(text.filter(pc.invert(number))[:1].to_pylist()), self.not_a_number)
        self.marked = next(iter(text.filter(pc.match_substring_regex(text, "[.,]"))[:1].to_pylist()), self.marked)
        for mark in self.marks:
            values, _ = numbers(text, mark)
            whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
            self.whole[mark] &= pc.all(whole).as_py()

    def merge(self, other: "NumberSurvey") -> None:
        self.marks &= other.marks
        self.whole = {mark: whole and other.whole[mark] for mark, whole in self.whole.items()}
        self.marked, self.not_a_number = other.marked or self.marked, self.not_a_number or other.not_a_number
        self.some_number |= other.some_number
        self.empty &= other.empty

    def kind(self, decimal: str) -> pa.DataType:
        if self.empty:
            return pa.null()
        if decimal not in self.marks:
            return pa.string()
        return pa.int64() if self.whole[decimal] else pa.float64()


def settle_decimal(columns: list[NumberSurvey], delimiter: str, given: str | None, name: str, key: str) -> str:
    """The file's decimal mark. 1,234 alone does not tell; 1,5 or 1.234,5 does."""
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
