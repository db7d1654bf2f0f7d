"""Loans and rows as lines of Freddie Mac's two 32-field files.

Formatting numbers one by one would take minutes, so every field is looked up in a table of texts.
"""

from collections.abc import Iterable

import numpy as np

from lmspark._synth.loans import SyntheticLoans
from lmspark._synth.months import REO_ACQUIRED, UNKNOWN_DELINQUENCY, UNREADABLE_MONTH, MonthlyRows

_FIELDS = 32
# Slightly above the mean of either file, for the check on free disk space.
BYTES_PER_LOAN = 150
BYTES_PER_ROW = 75


def _table(texts: Iterable[object], negative: dict[int, str] | None = None) -> np.ndarray:
    """Texts to be indexed by position, and `negative` ones by their index from the end."""
    tail = [text for _, text in sorted((negative or {}).items())]
    return np.array([*map(str, texts), *tail], "S")


_NUMBER = _table(range(1000), {-1: "-1"})
_THOUSANDS = _table(["", *range(1, 1000)])
_UNITS = _table([*range(1000), *(f"{units:03}" for units in range(1000))])  # from 1000 on, with leading zeros
_CENTS = _table(f".{cents:02}" for cents in range(100))
_MONTH = _table((f"{1970 + month // 12}{month % 12 + 1:02}" for month in range(1200)), {UNREADABLE_MONTH: "20X?13"})
_QUARTER = _table(f"F{(70 + month // 12) % 100:02}Q{month % 12 // 3 + 1}" for month in range(1200))
_RATE = _table(f"{eighths / 8:.3f}" for eighths in range(80))
_DELINQUENCY = _table(range(100), {REO_ACQUIRED: "RA", UNKNOWN_DELINQUENCY: "XX"})
_MODIFIED = _table(["", "Y", "P"])
_DIGITS = np.frombuffer(b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", "S1")


def loan_ids(entry: np.ndarray, first_serial: int) -> np.ndarray:
    """Ids such as F12Q30000042. Serials too long for seven digits go on in base 36, from A000000."""
    serial = first_serial + np.arange(len(entry), dtype=np.int64)[:, None]  # (loans, 1)
    is_long = serial >= 10**7
    base = np.where(is_long, 36, 10)
    number = np.where(is_long, serial - 10**7 + 10 * 36**6, serial)
    digits = number // base ** np.arange(6, -1, -1) % base  # (loans, 7)
    return np.char.add(_QUARTER[entry], _DIGITS[digits].view("S7").ravel())


def origination_lines(loans: SyntheticLoans, ids: np.ndarray, rng: np.random.Generator) -> bytes:
    """A line of the origination file for each loan."""

    def known(values: np.ndarray, missing: bytes, share: float) -> np.ndarray:
        """The values as text, with the mark for a missing one in a random share of them."""
        return np.where(rng.random(len(ids)) < share, missing, _NUMBER[values])

    return _lines(
        len(ids),
        {
            1: [known(loans.credit_score, b"9999", 0.002)],
            2: [_MONTH[loans.entry + 1]],  # first payment
            3: [b"N"],  # first-time buyer
            4: [_MONTH[loans.entry + loans.term]],  # maturity
            6: [b"000"],  # mortgage insurance
            7: [b"1"],  # units
            8: [loans.occupancy],
            9: [known(loans.cltv, b"999", 0.002)],
            10: [known(loans.dti, b"999", 0.01)],
            11: [_NUMBER[loans.upb // 1000], b"000"],
            12: [known(loans.ltv, b"999", 0.002)],
            13: [_RATE[loans.rate]],
            14: [b"R"],  # channel
            15: [b"N"],  # prepayment penalty
            16: [b"FRM"],  # fixed rate
            17: [loans.state],
            18: [b"SF"],  # property type
            20: [ids],
            21: [loans.purpose],
            22: [_NUMBER[loans.term]],
            23: [b"02"],  # borrowers
            24: [b"Synthetic seller"],
            25: [b"Synthetic servicer"],
            28: [b"9"],  # programme
            30: [b"9"],  # valuation method
            31: [b"N"],  # interest only
            32: [b"7"],  # insurance cancelled
        },
    )


def performance_lines(rows: MonthlyRows, loans: SyntheticLoans, ids: np.ndarray) -> bytes:
    """A line of the performance file for each row."""
    dollars, cents = np.divmod(rows.cents, 100)
    thousands, units = np.divmod(dollars, 1000)
    units_text = _UNITS.take(np.where(thousands > 0, units + 1000, units))
    month = _MONTH.take(rows.month)
    code = np.zeros(len(month), "S2")
    code[rows.closed] = loans.code[rows.loan[rows.closed]]
    closed_in = np.zeros_like(month)
    closed_in[rows.closed] = month[rows.closed]
    return _lines(
        len(month),
        {
            1: [ids.take(rows.loan)],
            2: [month],
            3: [_THOUSANDS.take(thousands), units_text, _CENTS.take(cents)],
            4: [_DELINQUENCY.take(rows.delinquency)],
            5: [_NUMBER.take(rows.age)],
            6: [_NUMBER.take(rows.months_left)],
            8: [_MODIFIED.take(rows.modified)],
            9: [code],
            10: [closed_in],
            11: [_RATE.take(rows.rate)],
            26: [_NUMBER.take(rows.ltv)],
        },
    )


def _lines(count: int, fields: dict[int, list[np.ndarray | bytes]]) -> bytes:
    """`count` lines from the pieces of each field, by position from 1. Other fields are blank.

    The pieces go into fixed-width slots, and one pass then drops the NUL bytes that pad them.
    """
    template = bytearray()
    slots = []
    for position in range(1, _FIELDS + 1):
        for piece in fields.get(position, []):
            if isinstance(piece, bytes):
                template += piece
            else:
                slots.append((len(template), piece))
                template += bytes(piece.itemsize)
        template += b"|" if position < _FIELDS else b"\n"
    lines = np.tile(np.frombuffer(template, np.uint8), (count, 1))  # (lines, bytes)
    for start, piece in slots:
        lines[:, start : start + piece.itemsize].view(piece.dtype)[:, 0] = piece
    return lines.tobytes().translate(None, b"\0")
