"""Where the fields are in the files of Freddie Mac and Fannie Mae. Positions count from 1, as their guides do."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from lmspark._sources.raw import MOVED_SCORE
from lmspark._spelling.dates import looks_like_date
from lmspark._spelling.values import NULL_WORDS

_FIRST_MONTHLY = {"upb": pa.float64(), "rate": pa.float64(), "delinquency": pa.string(), "modified": pa.string()}
_FIRST_FIXED = {
    "credit_score": pa.int64(),
    "ltv": pa.float64(),
    "cltv": pa.float64(),
    "dti": pa.float64(),
    "state": pa.string(),
    "purpose": pa.string(),
    "occupancy": pa.string(),
    "term": pa.int64(),
    "original_upb": pa.float64(),
    "original_rate": pa.float64(),
}
# The second version of the cleaning rules added these covariates. They never make two copies of a row conflict,
# and a series may have the name of one.
FURTHER_MONTHLY = {"months_late": pa.int64(), "months_left": pa.int64()}
FURTHER_FIXED = {
    "channel": pa.string(),
    "borrowers": pa.int64(),
    "property_type": pa.string(),
    "first_time_buyer": pa.string(),
    "insurance_percent": pa.float64(),
    "units": pa.int64(),
    "zip3": pa.string(),
    "metro": pa.string(),
}
COVARIATES_ADDED_IN_RULES_2 = (*FURTHER_MONTHLY, *FURTHER_FIXED)
MONTHLY = _FIRST_MONTHLY | FURTHER_MONTHLY  # the covariates that may change, with their types
FIXED = _FIRST_FIXED | FURTHER_FIXED  # those that a loan has once
FEW_VALUES = ("rate", *FURTHER_MONTHLY)  # monthly numbers that travel coded, as text does
RATES = ("rate", "original_rate")  # they have no thousands, so any mark in one is the decimal mark
# By covariate, the codes that the agencies write for a value that they do not know.
NOT_AVAILABLE: dict[str, tuple[float | str, ...]] = {
    "credit_score": (9999,),
    MOVED_SCORE: (9999,),
    "ltv": (999,),
    "cltv": (999,),
    "dti": (999,),
    "state": ("99",),
    "purpose": ("9",),
    "occupancy": ("9", "U"),
    "delinquency": ("X", "XX"),
    "channel": ("9",),
    "borrowers": (99,),
    "property_type": ("99",),
    "first_time_buyer": ("9", "U"),
    "insurance_percent": (999,),
    "units": (99,),
    "zip3": ("0",),
    "metro": ("0",),
}
MASKS_BALANCE = "Fannie Mae single file"  # the layout that shows a balance of 0.00 in a loan's first months
BLANK_AT_EVENT = ("rate", "modified")  # in Fannie Mae's files
ZERO_BALANCE_CODES = {"1": "payoff", "3": "chargeoff", "8": "reo", "9": "reo"}
OTHER_CODES = "others"  # the event of every other zero-balance code

_NUMBER = re.compile(r"[-+$]?\d[\d.,'\s]*([eE][-+]?\d+)?%?")  # with any marks, as in $1,200.00 or 4,5%
_ZERO_DECIMALS = re.compile(r"[.,]0*$")  # the .0 of 750.0
_NUMBER_OR_WORD = re.compile(r"\d+|[A-Za-z]+")  # one part of a date


def _blank(cell: str) -> bool:
    return cell.lower() in NULL_WORDS


def _number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _number_or_blank(cell: str) -> bool:
    return _blank(cell) or _number(cell)


def _short(cell: str) -> bool:
    return _blank(cell) or len(_ZERO_DECIMALS.sub("", cell)) <= 4


def _words(cell: str) -> bool:
    return not _number(cell)


def _full_date(cell: str) -> bool:
    return looks_like_date(cell) and len(_NUMBER_OR_WORD.findall(cell)) >= 3


@dataclass(frozen=True)
class Layout:
    """One kind of file that an agency publishes."""

    name: str
    agency: str  # as `input.format` names it
    widths: frozenset[int]  # the numbers of fields that its releases have
    marks: Mapping[int, Callable[[str], bool]]  # by position, tests that tell it from others of its width
    positions: Mapping[str, int]

    @property
    def has_months(self) -> bool:
        return "month" in self.positions

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether a line's cells could be a row of this layout. The line may end in one more delimiter."""
        wide_enough = len(cells) in self.widths or (len(cells) - 1 in self.widths and not cells[-1])
        return wide_enough and all(test(cells[position - 1]) for position, test in self.marks.items())


# Releases add fields at the end, so a few more than the newest release has are allowed for.
LAYOUTS = (
    Layout(
        "Fannie Mae performance", "fannie", frozenset({31}),
        {2: _full_date, 3: _words, 4: _number_or_blank, 6: _number_or_blank},
        {"id": 1, "month": 2, "rate": 4, "upb": 5, "age": 6, "delinquency": 11, "modified": 12, "status": 13,
         "months_left": 7, "metro": 10},
    ),
    Layout(
        "Freddie Mac performance", "freddie", frozenset({11, 17, *range(22, 41)}),
        {2: looks_like_date, 3: _number_or_blank, 4: _short, 5: _number_or_blank, 9: _short, 11: _number_or_blank},
        {"id": 1, "month": 2, "upb": 3, "delinquency": 4, "age": 5, "modified": 8, "status": 9, "rate": 11,
         "months_left": 6},
    ),
    Layout(
        "Freddie Mac origination", "freddie", frozenset(range(25, 37)),
        {1: _short, 2: looks_like_date, 4: looks_like_date, 13: _number_or_blank},
        {"credit_score": 1, "occupancy": 8, "cltv": 9, "dti": 10, "original_upb": 11, "ltv": 12,
         "original_rate": 13, "state": 17, "id": 20, "purpose": 21, "term": 22, "channel": 14, "borrowers": 23,
         "property_type": 18, "first_time_buyer": 3, "insurance_percent": 6, "units": 7, "zip3": 19, "metro": 5},
    ),
    Layout(
        "Fannie Mae single file", "fannie", frozenset(range(108, 121)),
        {1: _short, 3: looks_like_date, 16: _number_or_blank},
        {"id": 2, "month": 3, "original_rate": 8, "rate": 9, "original_upb": 10, "upb": 12, "term": 13,
         "age": 16, "ltv": 20, "cltv": 21, "dti": 23, "credit_score": 24, "purpose": 27, "occupancy": 30,
         "state": 31, "delinquency": 40, "modified": 42, "status": 44, MOVED_SCORE: 111, "channel": 4, "borrowers": 22,
         "property_type": 28, "first_time_buyer": 26, "insurance_percent": 34, "units": 29, "zip3": 33, "metro": 32,
         "months_left": 17},
    ),
    Layout(
        "Fannie Mae acquisition", "fannie", frozenset({25}),
        {2: _words, 4: _number_or_blank, 5: _number, 6: _number_or_blank},
        {"id": 1, "original_rate": 4, "original_upb": 5, "term": 6, "ltv": 9, "cltv": 10, "dti": 12,
         "credit_score": 13, "purpose": 15, "occupancy": 18, "state": 19, "channel": 2, "borrowers": 11,
         "property_type": 16, "first_time_buyer": 14, "insurance_percent": 21, "units": 17, "zip3": 20},
    ),
)  # fmt: skip
