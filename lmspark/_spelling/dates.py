"""Dates as spreadsheets and statistics packages write them. What could mean two things is never guessed."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from lmspark._errors import LmsparkError
from lmspark._spelling.date_parts import EitherOrder, Sure, Vague, date_parts, without_time_of_day
from lmspark._time.months import FIRST_YEAR, LAST_YEAR, month_number

# The formats that count days, each with the day that it calls 0.
_DAY_ZERO = {"excel": dt.date(1899, 12, 30), "sas": dt.date(1960, 1, 1), "stata": dt.date(1960, 1, 1)}
_STRPTIME_CODES = {"yyyy": "%Y", "yy": "%y", "mmmm": "%B", "mmm": "%b", "mm": "%m", "m": "%m", "dd": "%d", "d": "%d"}
_SPREADSHEET_CODE = re.compile("|".join(_STRPTIME_CODES))  # one part of DD/MM/YYYY, the longest first
_CODE_WITH_A_DAY = re.compile("%[djx]")  # strptime's day of the month, day of the year, or whole date
_FRACTION = re.compile(r"[.,]\d*$")  # the time of day in a count of days, as in 43831.5


def check_format(date_format: str) -> str:
    """The config's format of dates as strptime wants it. DD/MM/YYYY and the like are accepted too."""
    if date_format.lower() in _DAY_ZERO:
        return date_format.lower()
    if "%" not in date_format:
        date_format = _SPREADSHEET_CODE.sub(lambda code: _STRPTIME_CODES[code[0]], date_format.lower())
    with suppress(ValueError, re.error):
        probe = dt.datetime(2011, 10, 9, tzinfo=dt.UTC)
        if month_number(dt.datetime.strptime(probe.strftime(date_format), date_format)) == month_number(probe):
            return date_format
    raise LmsparkError(f'{date_format!r} does not give a year and a month. Write, say, "%d/%m/%Y" or "excel".')


@dataclass(frozen=True)
class DateStyle:
    """How one file writes its dates."""

    format: str | None = None  # the config's, which is tried first
    day_first: bool | None = None  # None if that is not known
    agency: bool = False  # whether the file is Freddie Mac's or Fannie Mae's

    def date(self, text: str) -> dt.date | None:
        """The date in a cell, or None. It may lie in any year, so that a typo can be named."""
        return self._by_format(text) or self._by_parts(text)

    def _by_format(self, text: str) -> dt.date | None:
        if not self.format:
            return None
        if self.counts_days:
            with suppress(ValueError, OverflowError):
                return _DAY_ZERO[self.format] + dt.timedelta(int(_FRACTION.sub("", text)))
        for candidate in (text, without_time_of_day(text)):
            with suppress(ValueError):
                return dt.datetime.strptime(candidate, self.format).date()
        return None

    def _by_parts(self, text: str) -> dt.date | None:
        parts = date_parts(text, self.agency)
        if isinstance(parts, EitherOrder):
            first, second, year = parts
            if self.day_first is None and first != second:
                return None
            parts = Sure(year, month=second, day=first) if self.day_first else Sure(year, month=first, day=second)
        if not isinstance(parts, Sure):
            return None
        try:
            return dt.date(parts.year, parts.month, 1 if parts.day is None else parts.day)
        except ValueError:
            return None

    @property
    def counts_days(self) -> bool:
        """Whether a date is a number of days, as Excel, SAS and Stata store it."""
        return self.format in _DAY_ZERO

    def has_day(self, text: str) -> bool:
        """Whether a cell names a day, and not only a month."""
        if self.counts_days or _CODE_WITH_A_DAY.search(self.format or ""):
            return True
        parts = date_parts(text, self.agency)
        return isinstance(parts, EitherOrder) or (isinstance(parts, Sure) and bool(parts.day))

    def month(self, text: str) -> int | None:
        """The number of a cell's month, or None if it has no date within the years that lmspark takes."""
        date = self.date(text)
        return month_number(date) if date and FIRST_YEAR <= date.year <= LAST_YEAR else None


def looks_like_date(text: str) -> bool:
    """Whether a cell could be a date under some style."""
    parts = date_parts(text, agency=True)
    return isinstance(parts, Vague | EitherOrder) or DateStyle(agency=True).month(text) is not None


def settle_dates(cells: Iterable[str], given: str | None, name: str, key: str, agency: bool = False) -> DateStyle:
    """How to read the dates of the file of this name, from all their distinct spellings.

    `given` is the format under the config's `key`, if it has one.
    """
    if given:
        has_both = "%d" in given and "%m" in given
        return DateStyle(given, given.index("%d") < given.index("%m") if has_both else None, agency)
    parsed = {text: date_parts(text, agency) for text in sorted(cells)}
    vague = [(text, parts) for text, parts in parsed.items() if isinstance(parts, Vague)]
    if 2 * len(vague) > len(parsed):  # a stray one is an unreadable row
        text, (cause, example) = vague[0]
        raise LmsparkError(
            f'{name} has dates such as {text!r}, with {cause}. Say how to read them: {key} = "{example}", say.'
        )
    order_matters = {
        text: parts
        for text, parts in parsed.items()
        if isinstance(parts, EitherOrder) and parts.first != parts.second and 0 < min(parts.first, parts.second) <= 12
    }
    if not order_matters:
        return DateStyle(None, None, agency)
    verdicts = _day_first_verdicts(order_matters, agency)
    if len(verdicts) != 1:
        text = next(iter(order_matters))
        mark = next((mark for mark in "/-. " if mark in text), "")
        cause = "some with the day first and some with the month first" if verdicts else "which are ambiguous"
        raise LmsparkError(
            f'{name} has dates such as {text!r}, {cause}. Set {key} = "%d{mark}%m{mark}%Y" if the day comes '
            f'first, or "%m{mark}%d{mark}%Y" if the month does.'
        )
    return DateStyle(None, verdicts.pop(), agency)


def _day_first_verdicts(dates: dict[str, EitherOrder], agency: bool) -> set[bool]:
    """What the dates prove: True for the day first, False for the month first, both, or neither."""
    if agency:  # the agencies' day is always the 1st
        one_comes_first = [parts.first == 1 for parts in dates.values() if 1 in (parts.first, parts.second)]
        if one_comes_first:
            return {2 * sum(one_comes_first) > len(one_comes_first)}
    verdicts = {parts.first > 12 for parts in dates.values() if 12 < max(parts.first, parts.second) <= 31}
    if not verdicts and all("." in text for text in dates):
        return {True}  # nobody puts the month first between points
    return verdicts
