"""Dates as spreadsheets and statistics packages write them. What could mean two things is never guessed."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from lmspark._errors import LmsparkError
from lmspark._time.months import FIRST_YEAR, LAST_YEAR, month_number

_NAMES = (
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
_DAY_ZERO = {"excel": dt.date(1899, 12, 30), "sas": dt.date(1960, 1, 1), "stata": dt.date(1960, 1, 1)}
_TIME = re.compile(r"(?<=\d)[ t,:]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)?$")
_NOISE = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b|^'")


class _Sure(NamedTuple):
    year: int
    month: int
    day: int | None = None


class _EitherOrder(NamedTuple):
    first: int
    second: int
    year: int


class _Vague(NamedTuple):
    cause: str
    example_format: str


def _parse(text: str, agency: bool) -> _Sure | _EitherOrder | _Vague | None:
    text = _NOISE.sub("", _TIME.sub("", text.lower()))
    if len(text) > 40 or not re.fullmatch(r"[a-z0-9 ,./_\-年月日]+", text):
        return None
    if compact := re.fullmatch(r"(\d+)([.,]0+)?", text):
        return _parse_compact(compact[1], agency)
    parts = re.findall(r"\d+|[a-z]+", text)
    digits, words = [p for p in parts if p.isdigit()], [p for p in parts if p.isalpha()]
    sizes, numbers = [len(part) for part in digits], [int(part) for part in digits]
    if words in (["m"], ["q"]) and sizes in ([4, 1], [4, 2]):
        return _Sure(numbers[0], numbers[1] if words == ["m"] else 3 * numbers[1] - 2)
    named = [i + 1 for i, name in enumerate(_NAMES) if words and len(words[0]) > 2 and name.startswith(words[0])]
    if len(words) != len(named) or not 2 <= len(parts) <= 3 or not set(sizes) <= {1, 2, 4}:
        return None
    if 4 not in sizes:
        if len(parts) == 2 and not named and "/" not in text and "-" not in text:
            return None
        example = ("%b-%y", "%d-%b-%y")[len(parts) - 2] if named else ("%m/%y", "%m/%d/%y")[len(parts) - 2]
        return _Vague("a two-digit year", example)
    year = numbers.pop(sizes.index(4))
    if named:
        return _Sure(year, named[0], *numbers)
    if sizes[0] == 4 or len(numbers) == 1:
        return _Sure(year, *numbers)
    return _EitherOrder(numbers[0], numbers[1], year) if sizes[-1] == 4 else None


def _parse_compact(digits: str, agency: bool) -> _Sure | _EitherOrder | _Vague | None:
    year_first = FIRST_YEAR <= int(digits[:4]) <= LAST_YEAR
    if len(digits) == 8:
        if digits.startswith("9999") or (year_first and int(digits[4:6]) <= 12):
            return _Sure(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
        return _EitherOrder(int(digits[:2]), int(digits[2:4]), int(digits[4:]))
    if len(digits) == 6 and (year_first or digits.startswith("9999")):
        return _Sure(int(digits[:4]), int(digits[4:]))
    if len(digits) == 6 or (len(digits) == 5 and agency and 1980 <= int(digits[1:]) <= 2099):
        return _Sure(int(digits[-4:]), int(digits[:-4]))
    return _Vague("a count of days, or a month without its leading zero", "excel") if len(digits) == 5 else None


def check_format(date_format: str) -> str:
    """As strptime wants it. DD/MM/YYYY and the like are accepted too."""
    if date_format.lower() in _DAY_ZERO:
        return date_format.lower()
    if "%" not in date_format:
        codes = {
            "yyyy": "%Y",
            "yy": "%y",
            "mmmm": "%B",
            "mmm": "%b",
            "mm": "%m",
            "m": "%m",
            "dd": "%d",
            "d": "%d",
        }
        date_format = re.sub("|".join(codes), lambda code: codes[code[0]], date_format.lower())
    with suppress(ValueError, re.error):
        probe = dt.datetime(2011, 10, 9, tzinfo=dt.UTC)
        if month_number(dt.datetime.strptime(probe.strftime(date_format), date_format)) == month_number(probe):
            return date_format
    raise LmsparkError(f'{date_format!r} does not give a year and a month. Write, say, "%d/%m/%Y" or "excel".')


@dataclass(frozen=True)
class DateStyle:
    format: str | None = None  # tried first
    day_first: bool | None = None
    agency: bool = False

    def date(self, text: str) -> dt.date | None:
        """In any year, so that a typo can be named."""
        with suppress(ValueError, OverflowError):
            if self.format in _DAY_ZERO:
                return _DAY_ZERO[self.format] + dt.timedelta(int(re.sub(r"[.,]\d*$", "", text)))
        for candidate in (text, _TIME.sub("", text.lower())) if self.format else ():
            with suppress(ValueError):
                return dt.datetime.strptime(candidate, str(self.format)).date()
        parsed = _parse(text, self.agency)
        if isinstance(parsed, _EitherOrder):
            first, second, year = parsed
            if self.day_first is None and first != second:
                return None
            parsed = _Sure(year, second, first) if self.day_first else _Sure(year, first, second)
        with suppress(ValueError):
            return dt.date(*parsed[:2], 1 if parsed.day is None else parsed.day) if isinstance(parsed, _Sure) else None
        return None

    @property
    def counts_days(self) -> bool:
        return self.format in _DAY_ZERO

    def has_day(self, text: str) -> bool:
        parsed = _parse(text, self.agency)
        if self.counts_days or re.search("%[djx]", self.format or ""):
            return True
        return isinstance(parsed, _EitherOrder) or (isinstance(parsed, _Sure) and bool(parsed.day))

    def month(self, text: str) -> int | None:
        date = self.date(text)
        return month_number(date) if date and FIRST_YEAR <= date.year <= LAST_YEAR else None


def looks_like_date(text: str) -> bool:
    parsed = _parse(text, agency=True)
    return isinstance(parsed, _Vague | _EitherOrder) or DateStyle(agency=True).month(text) is not None


def settle_dates(cells: Iterable[str], given: str | None, name: str, key: str, agency: bool = False) -> DateStyle:
    """How to read a file's dates, from all their distinct spellings."""
    if given:
        day, month = given.find("%d"), given.find("%m")
        return DateStyle(given, day < month if min(day, month) >= 0 else None, agency)
    parsed = {text: _parse(text, agency) for text in sorted(cells)}
    vague = [(text, parts) for text, parts in parsed.items() if isinstance(parts, _Vague)]
    if 2 * len(vague) > len(parsed):  # a stray one is an unreadable row
        text, (cause, example) = vague[0]
        raise LmsparkError(
            f'{name} has dates such as {text!r}, with {cause}. Say how to read them: {key} = "{example}", say.'
        )
    open_ = {t: p for t, p in parsed.items() if isinstance(p, _EitherOrder) and 0 < min(p[:2]) <= 12}
    open_ = {text: parts for text, parts in open_.items() if parts.first != parts.second}
    orders = {parts.first > 12 for parts in open_.values() if 12 < max(parts[:2]) <= 31}
    if agency and (firsts := [parts.first == 1 for parts in open_.values() if 1 in parts[:2]]):
        orders = {2 * sum(firsts) > len(firsts)}  # the agencies' day is always the 1st
    if not orders and all("." in text for text in open_):
        orders = {True}  # nobody puts the month first between points
    if len(orders) != 1:
        text = next(iter(open_))
        mark = next((mark for mark in "/-. " if mark in text), "")
        cause = "some with the day first and some with the month first" if orders else "which are ambiguous"
        raise LmsparkError(
            f'{name} has dates such as {text!r}, {cause}. Set {key} = "%d{mark}%m{mark}%Y" if the day comes '
            f'first, or "%m{mark}%d{mark}%Y" if the month does.'
        )
    return DateStyle(None, orders.pop() if open_ else None, agency)
