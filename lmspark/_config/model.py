"""The config's keys, defaults and limits."""

import codecs
import datetime as dt
import re
from dataclasses import asdict, fields
from math import inf, isfinite
from typing import Annotated, Any, Literal, Self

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
from lmspark._method.landmarks import Landmarks
from lmspark._method.months import FIRST_MONTH, LAST_MONTH, MAX_HISTORY, month_number, month_text
from lmspark._method.names import ORIGINAL, SUPER
from lmspark._method.samplers import PAPER_SAMPLERS, SAMPLERS
from lmspark._method.samplers.base import Sampler
from lmspark._sources.dates import DateStyle, check_format
from lmspark._sources.own import ROLES
from lmspark._sources.source import Options
from lmspark._sources.values import column_name, status_word


def _month(value: Any) -> str:
    month = DateStyle().month(value.isoformat()[:10] if isinstance(value, dt.date) else str(value).strip())
    if month is None:
        raise LmsparkError(f'{value!r} is not a month that can be read only one way. Write it as "2018-06".')
    return month_text(month)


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
Months = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=MAX_HISTORY)]
Name = Annotated[str, AfterValidator(column_name), Field(min_length=1)]
Names = Annotated[list[Name], _OneOrMany]
CatalogName = Annotated[str, AfterValidator(_catalog_name)]


def _known_keys(given: dict[str, Any], known: set[str]) -> dict[str, Any]:
    """Keys in lower case. An unknown one is an error that suggests the nearest."""
    lowered = {key.strip().lower(): value for key, value in given.items()}
    if len(lowered) < len(given):
        raise LmsparkError("A key is given twice, in different letter case. Keep one.")
    for key in lowered.keys() - known:
        raise LmsparkError(f"Unknown key {key}. {suggest(key, known)}")
    return lowered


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


class Input(_Spelling):
    paths: Annotated[list[str], _OneOrMany] = []
    table: CatalogName | None = None
    format: Annotated[Literal["auto", "freddie", "fannie", "panel", "spells"], _Lower] = "auto"
    through: Month | None = None
    origin: Month = "2000-01"
    columns: dict[str, str] = {}
    events: dict[str, str] = {}

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        return _known_keys(columns, {role for roles in ROLES.values() for role in roles})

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
        return self

    def options(self) -> Options:
        through = None if self.through is None else month_number(self.through)
        others = self.model_dump(exclude={"paths", "table", "through", "origin"})
        return Options(through=through, origin=month_number(self.origin), **others)


class Clean(_Section):
    late_entry: Annotated[Literal["reject", "keep"], _Lower] = "reject"
    gaps: Annotated[Literal["reject", "censor"], _Lower] = "reject"


class Grid(_Section):
    first: Month | None = Field(None, alias="from")
    to: Month | None = None
    every: Months = 1


class Stack(_Section):
    engine: Annotated[Literal["auto", "arrow", "spark"], _Lower] = "auto"
    horizon: Months | None = None
    landmarks: Grid = Grid.model_validate({})
    covariates: Names = []
    at_landmark: Names = []

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        self.grid()
        return self

    def grid(self) -> Landmarks:
        grid = self.landmarks
        first = month_number(grid.first) if grid.first else FIRST_MONTH
        last = month_number(grid.to) if grid.to else LAST_MONTH
        return Landmarks(first, last, grid.every, self.horizon or MAX_HISTORY)


class MacroSeries(_Spelling):
    name: Name
    path: str
    lag: Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, le=MAX_HISTORY)] = 0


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
    horizons: Annotated[list[Months], _OneOrMany, Field(min_length=1)] = [24, 36]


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
        keys["fractions"] = {_month(month): fraction for month, fraction in keys["fractions"].items()}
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
    clean: Clean = Clean()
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

    def stored(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_none=True)

    def resolved(self) -> dict[str, Any]:
        """With the samplers' defaults written out too."""
        samples = {name: sampler_keys(make_sampler(keys)) for name, keys in self.samples.items()}
        return {**self.stored(), "samples": samples}
