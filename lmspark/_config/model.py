"""The config's keys, defaults and limits: a class for each section of the file, and `Config` for the whole.

The keys of a sample are its sampler's own, and `samples.py` reads them. Those of a model are in `modelling.py`.
"""

from math import isfinite
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_serializer,
    field_validator,
    model_validator,
)

from lmspark._config.fields import (
    CatalogName,
    Grid,
    Lower,
    Month,
    Name,
    Names,
    OneOrMany,
    Section,
    Steps,
    Text,
    distinct,
    encoding_name,
    known_keys,
    not_boolean,
    singular,
    spark_master,
    table_names,
    zone_name,
)
from lmspark._config.modelling import BASE, HINDSIGHT, ModelKeys, Predict
from lmspark._config.samples import checked_sample_keys, make_sampler, paper_samples, sampler_class, sampler_keys
from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.by_row import RowExpressions
from lmspark._expressions.program import Texts
from lmspark._schemas.names import ORIGINAL, SUPER, SURVIVAL
from lmspark._sources.recognising.roles import ALIASES, KEYS
from lmspark._sources.source import Options
from lmspark._sources.statuses import own_status
from lmspark._spelling.dates import check_format
from lmspark._spelling.values import column_name, status_word
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import MAX_HISTORY, days_in
from lmspark._time.steps import STEPS


class _Spelling(Section):
    """The keys that say how a file spells its values, which the input and a macro series share."""

    date_format: Annotated[str, AfterValidator(check_format)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(encoding_name)] | None = None
    sheet: Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)] | None = None


class Time(Section):
    """The section `[time]`: how long a row is, what the input's numbers count, and which clock runs."""

    step: Annotated[Literal["day", "week", "month", "quarter", "year"], BeforeValidator(singular)] = "month"
    unit: (
        Annotated[
            Literal["days", "weeks", "months", "quarters", "years"],
            BeforeValidator(lambda value: f"{singular(value)}s"),
        ]
        | None
    ) = None
    clock: Annotated[Literal["calendar", "age"], Lower] | None = None

    @property
    def tells_days(self) -> bool:
        """Whether two dates of one month can fall in different steps."""
        return self.step in ("day", "week") or self.clock == "age"


class _Selecting(Section):
    """The keys that choose a file's rows and compute further columns, before it is cleaned."""

    where: Text | None = None
    compute: dict[str, Text] = {}

    @field_validator("compute")
    @classmethod
    def _name_computed(cls, compute: dict[str, str]) -> dict[str, str]:
        return distinct(compute, column_name)

    def expressions(self, section: str) -> RowExpressions:
        return RowExpressions(section, self.where, self.compute)


class Subjects(_Selecting):
    """The key `input.subjects`: files with a row for each subject, which go with files of visits."""

    path: Annotated[list[str], OneOrMany]


class SpreadKeys(Section):
    """The key `input.spread`: the columns that hold a test's name and its value, where each test has a row."""

    name: Text
    value: Text

    @model_validator(mode="after")
    def _two_columns(self) -> Self:
        if column_name(self.name) == column_name(self.value):
            raise LmsparkError("name and value are one column. Name the tests' column, and that of their values.")
        return self


class Input(_Spelling, _Selecting):
    """The section `[input]`: where the histories are, and how to read them."""

    paths: Annotated[list[str], OneOrMany] = []
    table: CatalogName | None = None
    format: Annotated[Literal["auto", "freddie", "fannie", "panel", "spells", "visits", "intervals"], Lower] = "auto"
    through: Month | None = None
    origin: Month = "2000-01"
    columns: dict[str, str] = {}
    events: dict[str, str] = {}
    fixed: Names = []
    subjects: Subjects = Subjects(path=[])
    spread: SpreadKeys | None = None
    ends_in: Annotated[Text, AfterValidator(status_word)] | None = None
    time_zone: Annotated[str, AfterValidator(zone_name)] | None = None

    @field_validator("subjects", mode="before")
    @classmethod
    def _path_alone(cls, subjects: Any) -> Any:
        return subjects if isinstance(subjects, dict | Subjects) else {"path": subjects}

    @field_serializer("subjects")
    def _as_short_as_given(self, subjects: Subjects) -> Any:
        return subjects.model_dump(exclude_none=True) if subjects.expressions("") else subjects.path

    @field_validator("ends_in")
    @classmethod
    def _an_event(cls, event: str | None) -> str | None:
        if event is not None and own_status(event, {}) == SURVIVAL:
            raise LmsparkError(f'{event!r} means no event. Name the event that ends each history, such as "failure".')
        return event

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        columns = known_keys(columns, KEYS)
        for role, rival in (*ALIASES.items(), ("status", "censored")):
            if role in columns and rival in columns:
                raise LmsparkError(f"Both {role} and {rival} are mapped. Keep one.")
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
        if self.subjects.path and self.format not in ("auto", "visits"):
            raise LmsparkError(f"subjects goes with visits, and the format is {self.format}. Leave out one of them.")
        if self.ends_in and (self.columns.get("status") or self.columns.get("censored")):
            raise LmsparkError("ends_in is for input without a status, and columns names one. Keep one of them.")
        self.expressions("input").check_syntax()
        self.subjects.expressions("input.subjects").check_syntax()
        return self

    def options(self, time: Time, has_conditions: bool = False) -> Options:
        """These keys and those of `time`, as the readers take them."""
        through = None if self.through is None else days_in(self.through)[1]
        plain_keys = self.model_dump(exclude={"paths", "table", "through", "origin", "subjects", "where", "compute"})
        timing: dict[str, Any] = {
            "step": STEPS[time.step],
            "unit": STEPS.get(singular(time.unit)),
            "clock": time.clock,
        }
        return Options(
            through=through,
            origin=days_in(self.origin)[0],
            subjects=self.subjects.path,
            expressions=self.expressions("input"),
            subjects_expressions=self.subjects.expressions("input.subjects"),
            needs_status=not (self.ends_in or has_conditions),
            **plain_keys | timing,
        )


class Clean(Section):
    """The section `[clean]`: what becomes of faulty histories, and the conditions that count as events."""

    late_entry: Annotated[Literal["reject", "keep"], Lower] = "reject"
    gaps: Annotated[Literal["reject", "censor"], Lower] = "reject"
    events: dict[str, Text] = {}

    @field_validator("events")
    @classmethod
    def _words(cls, events: dict[str, str]) -> dict[str, str]:
        return distinct(events, status_word)


class Stack(Section):
    """The section `[stack]`: the landmarks, the horizon and the covariates that all datasets share."""

    engine: Annotated[Literal["auto", "arrow", "spark"], Lower] = "auto"
    horizon: Steps | None = None
    landmarks: Grid = Grid.model_validate({})
    covariates: Names = []
    at_landmark: Names = []

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if type(self.landmarks.first) is type(self.landmarks.to):
            self.grid(Axis(STEPS["day"], origin=0))  # refuses a grid that ends before it begins
        return self

    def grid(self, axis: Axis) -> Landmarks:
        """The landmarks and the horizon, in the steps of this time axis."""
        return self.landmarks.on(axis, self.horizon)


class MacroSeries(_Spelling):
    """One `[[macro]]` entry: a series by month, which is national unless `by` names the loans' region."""

    name: Name
    path: str
    lag: Annotated[int, BeforeValidator(not_boolean), Field(ge=0, le=MAX_HISTORY)] = 0
    by: Name | None = None
    columns: dict[str, Text] = {}

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        return known_keys(columns, {"region", "value"})


class HazardsKeys(Section):
    """The section `[hazards]`: the covariates that split stacks into segments, and the edges of their bands."""

    by: Names = []
    bands: dict[Name, list[float]] = {}

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if len(set(self.by)) < len(self.by):
            raise LmsparkError("by names a covariate twice. Name it once.")
        for name, edges in self.bands.items():
            if not edges or edges != sorted(set(edges)) or not all(map(isfinite, edges)):
                raise LmsparkError(f"bands.{name} needs rising numbers, such as [660, 700, 740].")
        return self


class Errors(Section):
    """The section `[errors]`: the numbers of steps over which errors are averaged."""

    horizons: Annotated[list[Steps], OneOrMany, Field(min_length=1)] = [24, 36]


class Catalog(Section):
    """The section `[catalog]`: the schema in Spark's catalog under which the tables are registered."""

    schema_name: CatalogName | None = Field(None, alias="schema")


class Spark(Section):
    """The section `[spark]`, for a session that lmspark starts itself."""

    master: Annotated[str, AfterValidator(spark_master)] = "local[*]"
    memory: Annotated[str, Lower, Field(pattern=r"^[1-9][0-9]*[mg]$")] = "2g"


def _cut_to_months(section: Section, *keys: str) -> None:
    """Drop the day from each of these keys that holds a date."""
    for key in keys:
        value = getattr(section, key)
        if isinstance(value, str):
            setattr(section, key, value[: len("YYYY-MM")])


class Config(Section):
    """A whole config, checked."""

    warehouse: str
    seed: Annotated[int, BeforeValidator(not_boolean)] = 1
    input: Input = Input()
    time: Time = Time()
    clean: Clean = Clean()
    derive: dict[str, Text] = {}
    stack: Stack = Stack()
    macro: Annotated[list[MacroSeries], OneOrMany] = []
    samples: dict[str, Annotated[dict[str, Any], AfterValidator(checked_sample_keys)]] = paper_samples()
    hazards: HazardsKeys = HazardsKeys()
    errors: Errors = Errors()
    models: dict[str, ModelKeys] = {}
    predict: Predict = Predict()
    scenarios: dict[str, dict[Name, str]] = {}
    catalog: Catalog = Catalog.model_validate({})
    spark: Spark = Spark()

    @field_validator("samples", mode="before")
    @classmethod
    def _name_samples(cls, samples: Any) -> Any:
        if not isinstance(samples, dict):
            return samples
        named = table_names(samples, "sample", (ORIGINAL, SUPER))
        for name, keys in named.items():
            if isinstance(keys, dict) and "method" not in map(str.lower, keys):
                named[name] = {"method": name, **keys}
        return named

    @field_validator("models", mode="before")
    @classmethod
    def _name_models(cls, models: Any) -> Any:
        return table_names(models, "model", ()) if isinstance(models, dict) else models

    @field_validator("scenarios", mode="before")
    @classmethod
    def _name_scenarios(cls, scenarios: Any) -> Any:
        return table_names(scenarios, "scenario", (BASE, HINDSIGHT)) if isinstance(scenarios, dict) else scenarios

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        horizon = self.stack.horizon
        datasets = [SUPER, *self.samples]
        series = self.texts.series
        for name, keys in self.fitted.items():
            if keys.on not in datasets:
                raise LmsparkError(f"models.{name}.on is {keys.on}, no dataset. {suggest(keys.on, datasets)}")
            if horizon and (within := max(self.predict.within or [1])) >= horizon:
                raise LmsparkError(
                    f"To predict within {within} steps, models.{name} needs stack.horizon = {within + 1} or more, and "
                    f"it is {horizon}. Raise that, or lower predict.within."
                )
        for name, files in self.scenarios.items():
            if unknown := sorted(files.keys() - series.keys()):
                raise LmsparkError(f"scenarios.{name}.{unknown[0]} is no macro series. {suggest(unknown[0], series)}")
        return self

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if not self.hazards.bands:
            return self
        splitting = {*self.hazards.by, *(name for sample in self.samples for name in self.strata_of(sample))}
        unused = sorted(self.hazards.bands.keys() - splitting)
        if splitting and unused:
            name = unused[0]
            raise LmsparkError(
                f"hazards: bands.{name} is not in hazards.by, nor a sample's by. {suggest(name, sorted(splitting))}"
            )
        return self

    def strata_of(self, dataset: str) -> list[str]:
        """The covariates by which a dataset's sampler splits its strata."""
        if dataset not in self.samples:
            return []
        return make_sampler(self.samples[dataset]).segmented_by

    @property
    def fitted(self) -> dict[str, ModelKeys]:
        """The models that have a formula."""
        return {name: keys for name, keys in self.models.items() if keys.formula}

    @property
    def predicted(self) -> dict[str, ModelKeys]:
        """The models whose risks lmspark computes, which are all but those given as finished predictions."""
        return {name: keys for name, keys in self.models.items() if not keys.predictions}

    @field_validator("macro")
    @classmethod
    def _distinct_series(cls, macro: list[MacroSeries]) -> list[MacroSeries]:
        if len({series.name for series in macro}) < len(macro):
            raise LmsparkError("Two series have the same name. Rename one.")
        return macro

    @model_validator(mode="after")
    def _drop_days(self) -> Self:
        """Where rows are calendar months or longer, a date stands for its month."""
        if self.time.tells_days:
            return self
        _cut_to_months(self.input, "through", "origin")
        _cut_to_months(self.stack.landmarks, "first", "to")
        if self.predict.landmarks:
            _cut_to_months(self.predict.landmarks, "first", "to")
        for model in self.models.values():
            _cut_to_months(model, "through")
        for keys in self.samples.values():
            keys.update(sampler_class(keys).keys_without_days(keys))
        return self

    @field_validator("derive")
    @classmethod
    def _name_derived(cls, derive: dict[str, str]) -> dict[str, str]:
        return distinct(derive, column_name)

    @model_validator(mode="after")
    def _check_expressions(self) -> Self:
        self.texts.check_syntax()
        return self

    @property
    def texts(self) -> Texts:
        """The expressions of `[derive]` and `clean.events`, with the series that they may name."""
        return Texts(self.derive, self.clean.events, {series.name: series.by for series in self.macro})

    @property
    def options(self) -> Options:
        """The keys that the readers of the input need."""
        return self.input.options(self.time, has_conditions=bool(self.clean.events))

    def stored(self) -> dict[str, Any]:
        """The config as a run's record holds it."""
        return self.model_dump(by_alias=True, exclude_none=True)

    def resolved(self) -> dict[str, Any]:
        """The stored config, with the samplers' defaults written out too."""
        samples = {name: sampler_keys(make_sampler(keys)) for name, keys in self.samples.items()}
        return {**self.stored(), "samples": samples}
