"""Take the text of one date apart, without knowing anything of the file that it comes from.

The parts are sure, or they leave open whether the day or the month comes first, or the text is too vague to read.
"""

import re
from typing import NamedTuple

from lmspark._time.months import FIRST_YEAR, LAST_YEAR

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_LONGEST = 40  # characters in a date, without its time of day
# The time of day that ends a timestamp, as in " 13:30", "t13:30:00.5z" or " 1:30 pm +01:00".
_TIME_OF_DAY = re.compile(r"(?<=\d)[ t,:]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)?$")
# What adds nothing to a date: a leading weekday, the th of 4th, or the apostrophe that keeps a spreadsheet's cell text.
_NOISE = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b|^'")
_DATE_CHARACTERS = re.compile(r"[a-z0-9 ,./_\-年月日]+")  # all that a date is written with
_ONLY_DIGITS = re.compile(r"(\d+)([.,]0+)?")  # 202003 or 202003.0; the first group has no decimals
_NUMBER_OR_WORD = re.compile(r"\d+|[a-z]+")
_OPEN_END = "9999"  # the year of a date that stands for "not yet"


class Sure(NamedTuple):
    """A date that can be read in one way only."""

    year: int
    month: int
    day: int | None = None


class EitherOrder(NamedTuple):
    """A date such as 03/04/2020, in which either number could be the day."""

    first: int
    second: int
    year: int


class Vague(NamedTuple):
    """A date that cannot be read unless the config gives its format."""

    cause: str
    example_format: str


DateParts = Sure | EitherOrder | Vague


def without_time_of_day(text: str) -> str:
    """The date of a timestamp, in lower case."""
    return _TIME_OF_DAY.sub("", text.lower())


def date_parts(text: str, agency: bool) -> DateParts | None:
    """The parts of a date, or None if the text is none. In an `agency` file, 32020 is March 2020."""
    text = _NOISE.sub("", without_time_of_day(text))
    if len(text) > _LONGEST or not _DATE_CHARACTERS.fullmatch(text):
        return None
    if only_digits := _ONLY_DIGITS.fullmatch(text):
        return _parts_of_digits(only_digits[1], agency)
    tokens = _NUMBER_OR_WORD.findall(text)
    words = [token for token in tokens if token.isalpha()]
    numbers = [int(token) for token in tokens if token.isdigit()]
    digit_counts = [len(token) for token in tokens if token.isdigit()]
    if words in (["m"], ["q"]) and digit_counts in ([4, 1], [4, 2]):  # Stata's 2020m3 and 2020q1
        year, period = numbers
        return Sure(year, period if words == ["m"] else 3 * period - 2)

    named_month = _month_named(words[0]) if len(words) == 1 else None
    if (words and not named_month) or len(tokens) not in (2, 3) or not set(digit_counts) <= {1, 2, 4}:
        return None
    if 4 not in digit_counts:
        return _with_short_year(text, has_day=len(tokens) == 3, names_month=bool(named_month))
    year = numbers.pop(digit_counts.index(4))
    if named_month:
        return Sure(year, named_month, *numbers)
    if digit_counts[0] == 4 or len(numbers) == 1:
        return Sure(year, *numbers)
    return EitherOrder(numbers[0], numbers[1], year) if digit_counts[-1] == 4 else None


def _month_named(word: str) -> int | None:
    """The number of the month whose name begins with this word of three letters or more."""
    if len(word) < 3:
        return None
    return next((number for number, name in enumerate(_MONTH_NAMES, 1) if name.startswith(word)), None)


def _with_short_year(text: str, has_day: bool, names_month: bool) -> Vague | None:
    if names_month:
        return Vague("a two-digit year", "%d-%b-%y" if has_day else "%b-%y")
    if has_day or "/" in text or "-" in text:
        return Vague("a two-digit year", "%m/%d/%y" if has_day else "%m/%y")
    return None  # 3.20 is a number


def _parts_of_digits(digits: str, agency: bool) -> DateParts | None:
    """The parts of a date without separators: YYYYMMDD, MMDDYYYY or DDMMYYYY, YYYYMM, MMYYYY or MYYYY."""
    starts_with_year = FIRST_YEAR <= int(digits[:4]) <= LAST_YEAR
    is_open_end = digits.startswith(_OPEN_END)
    if len(digits) == 8:
        if is_open_end or (starts_with_year and int(digits[4:6]) <= 12):
            return Sure(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
        return EitherOrder(int(digits[:2]), int(digits[2:4]), int(digits[4:]))
    if len(digits) == 6:
        if is_open_end or starts_with_year:
            return Sure(int(digits[:4]), int(digits[4:]))
        return Sure(int(digits[2:]), int(digits[:2]))
    if len(digits) == 5:
        if agency and 1980 <= int(digits[1:]) <= 2099:
            return Sure(int(digits[1:]), int(digits[0]))
        return Vague("a count of days, or a month without its leading zero", "excel")
    return None
