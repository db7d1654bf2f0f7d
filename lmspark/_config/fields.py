"""The kinds of value that the config's keys take."""

import codecs
import datetime as dt
import re
from collections.abc import Callable
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    model_validator,
)

from lmspark._errors import LmsparkError, suggest
from lmspark._spelling.dates import DateStyle
from lmspark._spelling.values import column_name
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import MAX_HISTORY


def _month(value: Any) -> str:
    """A month as YYYY-MM, or as YYYY-MM-DD if it was given with a day."""
    text = value.isoformat()[: len("YYYY-MM-DD")] if isinstance(value, dt.date) else str(value).strip()
    style = DateStyle()
    if style.month(text) is None:
        raise LmsparkError(f'{value!r} is not a month that can be read only one way. Write it as "2018-06".')
    date = str(style.date(text))
    return date if style.has_day(text) else date[: len("YYYY-MM")]


def landmark(value: Any) -> str | int:
    """A landmark as an age, if it is a whole number small enough for one, and otherwise as a month."""
    if re.fullmatch(r"[0-9]{1,5}", str(value).strip()) and int(value) <= MAX_HISTORY:
        return int(value)
    return _month(value)


def zone_name(name: str) -> str:
    """A time zone's own spelling, from its name in any letter case."""
    zones = {zone.lower(): zone for zone in available_timezones()}
    if name.strip().lower() not in zones:
        raise LmsparkError(f'{name!r} is no time zone. Write, say, "Asia/Tokyo" or "UTC".')
    return zones[name.strip().lower()]


def singular(value: Any) -> Any:
    """A unit without its plural s."""
    return value.strip().lower().removesuffix("s") if isinstance(value, str) else value


def encoding_name(name: str) -> str:
    """Python's own name for a text encoding."""
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise LmsparkError(f'{name!r} is no text encoding. Write, say, "utf-8" or "cp1252".') from None
    return codecs.lookup(name).name


def _catalog_name(name: str) -> str:
    part = r"(\w+|`([^`$\x00-\x1f]|``)+`)"  # Spark would expand ${...}, even in backticks
    if not re.fullmatch(rf"{part}(\.{part})*", name.strip()):
        raise LmsparkError(
            f"{name!r} is not a name in a catalog. Write, say, risk.loans, with `backticks` round odd parts."
        )
    return name.strip()


def spark_master(master: str) -> str:
    """A master's address, unless it holds what may be a secret."""
    if master.startswith("sc://") and re.search("[;@]", master):
        raise LmsparkError("An address with a token or options would be stored with the run. Put it in SPARK_REMOTE.")
    return master


def not_boolean(value: Any) -> Any:
    """The value, unless it is true or false, which pydantic would take for a number."""
    if isinstance(value, bool):
        raise LmsparkError(f"{str(value).lower()} is not a number. Give one.")
    return value


Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Month = Annotated[str, BeforeValidator(_month)]
Landmark = Annotated[str | int, BeforeValidator(landmark)]
Steps = Annotated[int, BeforeValidator(not_boolean), Field(ge=1, le=MAX_HISTORY)]
Name = Annotated[str, AfterValidator(column_name), Field(min_length=1)]
Names = Annotated[list[Name], OneOrMany]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
CatalogName = Annotated[str, AfterValidator(_catalog_name)]


def known_keys(given: dict[str, Any], known: set[str]) -> dict[str, Any]:
    """The table with its keys in lower case. An unknown key is an error that suggests the nearest."""
    lowered = {key.strip().lower(): value for key, value in given.items()}
    if len(lowered) < len(given):
        raise LmsparkError("A key is given twice, in different letter case. Keep one.")
    if unknown := lowered.keys() - known:
        raise LmsparkError(f"Unknown key {min(unknown)}. {suggest(min(unknown), known)}")
    return lowered


def distinct(expressions: dict[str, str], spell: Callable[[str], str]) -> dict[str, str]:
    """The table with each name as `spell` writes it. No two may come out alike."""
    spelt = {spell(name): text for name, text in expressions.items()}
    if len(spelt) < len(expressions) or "" in spelt:
        raise LmsparkError("Two names read alike, or one is empty. Rename it.")
    return spelt


class Section(BaseModel):
    """A table of the config, whose keys ignore letter case."""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return known_keys(given, known) if isinstance(given, dict) else given


class Grid(Section):
    """The keys of a grid of landmarks."""

    first: Landmark | None = Field(None, alias="from")
    to: Landmark | None = None
    every: Steps = 1

    def on(self, axis: Axis, horizon: int | None = None) -> Landmarks:
        return Landmarks.of(axis, self.first, self.to, self.every, horizon)


def table_names(tables: Any, what: str, taken: tuple[str, ...]) -> dict[str, Any]:
    """The tables of samples, models or scenarios by their names in lower case, which go into the names of files."""
    named = known_keys(tables, {name.strip().lower() for name in tables})
    for name in named:
        if not re.fullmatch(r"\w[\w-]{0,63}", name) or name in taken:
            others = f", and not {' or '.join(taken)}" if taken else ""
            raise LmsparkError(f"{name!r} cannot name a {what}. Use letters, digits, _ and -{others}.")
    return named
