"""The config's keys, defaults and limits."""

import codecs
import datetime as dt
import re
from collections.abc import Callable
from dataclasses import asdict, fields
from math import inf, isfinite
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.program import Texts
from lmspark._method.axis import Axis
from lmspark._method.landmarks import Landmarks
from lmspark._method.months import MAX_HISTORY, days_in
from lmspark._method.names import ORIGINAL, SUPER
from lmspark._method.samplers import PAPER_SAMPLERS, SAMPLERS
from lmspark._method.samplers.base import Sampler
from lmspark._method.steps import STEPS
from lmspark._sources.recognising.roles import ALIASES, KEYS
from lmspark._sources.source import Options
from lmspark._sources.spelling.dates import DateStyle, check_format
from lmspark._sources.spelling.values import column_name, status_word


def _month(value: Any) -> str:
    """With its day, if it has one."""
    text, style = value.isoformat()[:10] if isinstance(value, dt.date) else str(value).strip(), DateStyle()
    if style.month(text) is None:
        raise LmsparkError(f'{value!r} is not a month that can be read only one way. Write it as "2018-06".')
    return str(style.date(text))[: None if style.has_day(text) else len("YYYY-MM")]


def _landmark(value: Any) -> str | int:
    """A month, or an age."""
    return (
        int(value) if re.fullmatch(r"[0-9]{1,5}", str(value).strip()) and int(value) <= MAX_HISTORY else _month(value)
    )


def _zone(name: str) -> str:
    zones = {zone.lower(): zone for zone in available_timezones()}
    if name.strip().lower() not in zones:
        raise LmsparkError(f'{name!r} is no time zone. Write, say, "Asia/Tokyo" or "UTC".')
    return zones[name.strip().lower()]


def _singular(value: Any) -> Any:
    return value.strip().lower().removesuffix("s") if isinstance(value, str) else value


def _encoding(name: str) -> str:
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


def _master(master: str) -> str:
    if master.startswith("sc://") and re.search("[;@]", master):
        raise LmsparkError("An address with a token or options would be stored with the run. Put it in SPARK_REMOTE.")
    return master


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise LmsparkError(f"{str(value).lower()} is not a number. Give one.")
    return value


_Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
_OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Month = Annotated[str, BeforeValidator(_month)]
Landmark = Annotated[str | int, BeforeValidator(_landmark)]
Steps = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=MAX_HISTORY)]
Name = Annotated[str, AfterValidator(column_name), Field(min_length=1)]
Names = Annotated[list[Name], _OneOrMany]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
CatalogName = Annotated[str, AfterValidator(_catalog_name)]


def _known_keys(given: dict[str, Any], known: set[str]) -> dict[str, Any]:
    """Keys in lower case. An unknown one is an error that suggests the nearest."""
    lowered = {key.strip().lower(): value for key, value in given.items()}
    if len(lowered) < len(given):
        raise LmsparkError("A key is given twice, in different letter case. Keep one.")
    for key in lowered.keys() - known:
        raise LmsparkError(f"Unknown key {key}. {suggest(key, known)}")
    return lowered


def _distinct(expressions: dict[str, str], spell: Callable[[str], str]) -> dict[str, str]:
    spelt = {spell(name): text for name, text in expressions.items()}
    if len(spelt) < len(expressions) or "" in spelt:
        raise LmsparkError("Two names read alike, or one is empty. Rename it.")
    return spelt


class _Section(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return _known_keys(given, known) if isinstance(given, dict) else given


class _Spelling(_Section):
    date_format: Annotated[str, AfterValidator(check_format)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    sheet: Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)] | None = None


class Time(_Section):
    step: Annotated[Literal["day", "week", "month", "quarter", "year"], BeforeValidator(_singular)] = "month"
    unit: (
        Annotated[
            Literal["days", "weeks", "months", "quarters", "years"],
            BeforeValidator(lambda value: f"{_singular(value)}s"),
        ]
        | None
    ) = None
    clock: Annotated[Literal["calendar", "age"], _Lower] | None = None

    @property
    def tells_days(self) -> bool:
        return self.step in ("day", "week") or self.clock == "age"


class Input(_Spelling):
    paths: Annotated[list[str], _OneOrMany] = []
    table: CatalogName | None = None
    format: Annotated[Literal["auto", "freddie", "fannie", "panel", "spells", "visits", "intervals"], _Lower] = "auto"
    through: Month | None = None
    origin: Month = "2000-01"
    columns: dict[str, str] = {}
    events: dict[str, str] = {}
    fixed: Names = []
    subjects: Annotated[list[str], _OneOrMany] = []
    time_zone: Annotated[str, AfterValidator(_zone)] | None = None

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        columns = _known_keys(columns, KEYS)
        for one, other in (*ALIASES.items(), ("status", "censored")):
            if one in columns and other in columns:
                raise LmsparkError(f"Both {one} and {other} are mapped. Keep one.")
        return columns

    @field_validator("events")
    @classmethod
    def _words(cls, events: dict[str, str]) -> dict[str, str]:
        words = {status_word(value): status_word(name) for value, name in events.items()}
        if any(words[status_word(value)] != status_word(name) for value, name in events.items()):
            raise LmsparkError("One status is mapped to two names (1 and 01 are the same code). Keep one.")
        return words

    @model_validator(mode="after")
    def _one_input(self) -> Self:
        if self.paths and self.table:
            raise LmsparkError("Both paths and table are set. Keep one.")
        if self.subjects and self.format not in ("auto", "visits"):
            raise LmsparkError(f"subjects goes with visits, and the format is {self.format}. Leave out one of them.")
        return self

    def options(self, time: Time) -> Options:
        through = None if self.through is None else days_in(self.through)[1]
        others = self.model_dump(exclude={"paths", "table", "through", "origin"})
        timing: dict[str, Any] = {
            "step": STEPS[time.step],
            "unit": STEPS.get(_singular(time.unit)),
            "clock": time.clock,
        }
        return Options(through=through, origin=days_in(self.origin)[0], **others | timing)


class Clean(_Section):
    late_entry: Annotated[Literal["reject", "keep"], _Lower] = "reject"
    gaps: Annotated[Literal["reject", "censor"], _Lower] = "reject"
    events: dict[str, Text] = {}

    @field_validator("events")
    @classmethod
    def _words(cls, events: dict[str, str]) -> dict[str, str]:
        return _distinct(events, status_word)


class Grid(_Section):
    first: Landmark | None = Field(None, alias="from")
    to: Landmark | None = None
    every: Steps = 1


class Stack(_Section):
    engine: Annotated[Literal["auto", "arrow", "spark"], _Lower] = "auto"
    horizon: Steps | None = None
    landmarks: Grid = Grid.model_validate({})
    covariates: Names = []
    at_landmark: Names = []

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if type(self.landmarks.first) is type(self.landmarks.to):
            self.grid(Axis(STEPS["day"], origin=0))
        return self

    def grid(self, axis: Axis) -> Landmarks:
        return Landmarks.of(axis, self.landmarks.first, self.landmarks.to, self.landmarks.every, self.horizon)


class MacroSeries(_Spelling):
    name: Name
    path: str
    lag: Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, le=MAX_HISTORY)] = 0
    by: Name | None = None
    columns: dict[str, Text] = {}

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        return _known_keys(columns, {"region", "value"})


class Hazards(_Section):
    by: Names = []
    bands: dict[Name, list[float]] = {}

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if len(set(self.by)) < len(self.by):
            raise LmsparkError("by names a covariate twice. Name it once.")
        for name, edges in self.bands.items():
            if not edges or edges != sorted(set(edges)) or not all(map(isfinite, edges)):
                raise LmsparkError(f"bands.{name} needs rising numbers, such as [660, 700, 740].")
            if self.by and name not in self.by:
                raise LmsparkError(f"bands.{name} is not in hazards.by. {suggest(name, self.by)}")
        return self


class Errors(_Section):
    horizons: Annotated[list[Steps], _OneOrMany, Field(min_length=1)] = [24, 36]


class Catalog(_Section):
    schema_name: CatalogName | None = Field(None, alias="schema")


class Spark(_Section):
    master: Annotated[str, AfterValidator(_master)] = "local[*]"
    memory: Annotated[str, _Lower, Field(pattern=r"^[1-9][0-9]*[mg]$")] = "2g"


def make_sampler(keys: dict[str, Any]) -> Sampler:
    method = str(keys.get("method", "")).strip().lower()
    if method not in SAMPLERS:
        raise LmsparkError(f"There is no method {method!r}. {suggest(method, SAMPLERS)}")
    kind: Any = SAMPLERS[method]
    keys = _known_keys(keys, {"method", *(field.name for field in fields(kind))})
    keys = {key: _not_boolean(value) for key, value in keys.items() if key != "method"}
    if isinstance(keys.get("fractions"), dict):
        keys["fractions"] = {str(_landmark(month)): fraction for month, fraction in keys["fractions"].items()}
    sampler: Sampler = TypeAdapter(kind).validate_python(keys)
    return sampler


def _sample_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys that were given, as their sampler has them."""
    keys = {key.strip().lower(): value for key, value in keys.items()}
    return {key: value for key, value in sampler_keys(make_sampler(keys)).items() if key in keys}


def sampler_keys(sampler: Any) -> dict[str, Any]:
    """As JSON can hold them, which has no infinity."""
    keys = {
        "method": next(name for name, kind in SAMPLERS.items() if kind is type(sampler)),
        **{key: value for key, value in asdict(sampler).items() if value is not None},
    }
    if "schedule" in keys:
        keys["schedule"] = [["inf" if count == inf else count, share] for count, share in sampler.schedule]
    return keys


def paper_samples() -> dict[str, dict[str, Any]]:
    return {method: {"method": method} for method in PAPER_SAMPLERS}


class Config(_Section):
    warehouse: str
    seed: Annotated[int, BeforeValidator(_not_boolean)] = 1
    input: Input = Input()
    time: Time = Time()
    clean: Clean = Clean()
    derive: dict[str, Text] = {}
    stack: Stack = Stack()
    macro: Annotated[list[MacroSeries], _OneOrMany] = []
    samples: dict[str, Annotated[dict[str, Any], AfterValidator(_sample_keys)]] = paper_samples()
    hazards: Hazards = Hazards()
    errors: Errors = Errors()
    catalog: Catalog = Catalog.model_validate({})
    spark: Spark = Spark()

    @field_validator("samples", mode="before")
    @classmethod
    def _name_samples(cls, samples: Any) -> Any:
        if not isinstance(samples, dict):
            return samples
        named = _known_keys(samples, {name.strip().lower() for name in samples})
        for name, keys in named.items():
            if not re.fullmatch(r"\w[\w-]{0,63}", name) or name in (ORIGINAL, SUPER):
                raise LmsparkError(
                    f"{name!r} cannot name a sample. Use letters, digits, _ and -, and not {ORIGINAL} or {SUPER}."
                )
            if isinstance(keys, dict) and "method" not in map(str.lower, keys):
                named[name] = {"method": name, **keys}
        return named

    @field_validator("macro")
    @classmethod
    def _distinct_series(cls, macro: list[MacroSeries]) -> list[MacroSeries]:
        if len({series.name for series in macro}) < len(macro):
            raise LmsparkError("Two series have the same name. Rename one.")
        return macro

    @model_validator(mode="after")
    def _drop_days(self) -> Self:
        """Where rows are calendar months or longer, a date stands for its month."""
        if not self.time.tells_days:
            for section, key in (
                (self.input, "through"),
                (self.input, "origin"),
                (self.stack.landmarks, "first"),
                (self.stack.landmarks, "to"),
            ):
                if isinstance(value := getattr(section, key), str):
                    setattr(section, key, value[: len("YYYY-MM")])
            for keys in (keys for keys in self.samples.values() if "fractions" in keys):
                keys["fractions"] = {month[: len("YYYY-MM")]: share for month, share in keys["fractions"].items()}
        return self

    @field_validator("derive")
    @classmethod
    def _name_derived(cls, derive: dict[str, str]) -> dict[str, str]:
        return _distinct(derive, column_name)

    @model_validator(mode="after")
    def _check_expressions(self) -> Self:
        self.texts.check_syntax()
        return self

    @property
    def texts(self) -> Texts:
        return Texts(self.derive, self.clean.events, {series.name: series.by for series in self.macro})

    def stored(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_none=True)

    def resolved(self) -> dict[str, Any]:
        """With the samplers' defaults written out too."""
        samples = {name: sampler_keys(make_sampler(keys)) for name, keys in self.samples.items()}
        return {**self.stored(), "samples": samples}
