"""A dataset: the super dataset or a sample, as a config defines it."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame

from lmspark._config.model import Config, make_sampler
from lmspark._context.context import Context
from lmspark._context.macro import from_sources, macro_values
from lmspark._errors import LmsparkError
from lmspark._method.covariates import Covariate, Macro
from lmspark._method.expected_rows import Expected, expected_rows
from lmspark._method.samplers.balanced import Balanced
from lmspark._method.samplers.base import Draw, Sampler, seed_for
from lmspark._method.samplers.everything import Everything
from lmspark._schemas.names import DERIVED, STACKS, SUPER, table_of
from lmspark._stacking.segments import Segments
from lmspark._stacking.stored import catalogue, covariate_type, table_with
from lmspark._stacking.strata import in_segments, spells_frame
from lmspark._time.landmarks import Landmarks


def stage_of(dataset: str) -> str:
    return "stack" if dataset == SUPER else f"sample {dataset}"


def dataset_of(stage: str) -> str | None:
    return SUPER if stage == "stack" else stage.removeprefix("sample ") if stage.startswith("sample ") else None


def dataset_names(config: Config) -> list[str]:
    return [SUPER, *config.samples]


def covariates_of(config: Config, name: str) -> list[str]:
    """Those that its rows depend on."""
    return [*config.stack.covariates, *config.stack.at_landmark, *config.strata_of(name)]


def stack_macro(context: Context, name: str) -> Macro:
    return macro_values(context, covariates_of(context.config, name))


@dataclass(frozen=True)
class Dataset:
    name: str
    sampler: Sampler
    landmarks: Landmarks
    covariates: Sequence[Covariate]
    macro: Macro
    schema: pa.Schema
    read_from: Sequence[str]  # tables
    parts: Segments  # those of its strata

    @property
    def table(self) -> str:
        return table_of(self.name)

    def seed(self, context: Context) -> int:
        return seed_for(context.config.seed, self.name)

    def picks(self, context: Context, loans: DataFrame) -> DataFrame:
        spells = spells_frame(context, self.macro, self.landmarks, self.parts) if self.parts.splits else None
        return self.sampler.picks(loans, Draw(self.seed(context), context.cleaned.loan_counts, self.landmarks, spells))

    def expected(self, context: Context) -> Expected:
        try:
            return expected_rows(self.sampler, context.cleaned.loan_counts, self.landmarks)
        except LmsparkError as error:
            raise LmsparkError(f"samples.{self.name}: {error}") from None


def as_configured(context: Context, name: str) -> Dataset:
    return _dataset(context, name, context.config, stack_macro(context, name))


def as_built(context: Context, name: str) -> Dataset:
    """As the config and the macro files were when its table was written."""
    run = context.runs.get(stage_of(name))
    if run is None:
        return as_configured(context, name)
    return _dataset(context, name, Config.model_validate(run.config), from_sources(run.basis["sources"]))


def _dataset(context: Context, name: str, config: Config, macro: Macro) -> Dataset:
    covariates = catalogue(context, macro, config).choose(config.stack.covariates, config.stack.at_landmark)
    schema = pa.schema([*STACKS, *((c.column, covariate_type(context, c, macro, config)) for c in covariates)])
    sampler, parts = Everything() if name == SUPER else make_sampler(config.samples[name]), Segments()
    if isinstance(sampler, Balanced) and sampler.by:
        sampler, parts = in_segments(context, name, sampler, config, macro)
    tables = ["loans", "panel", *{table_with(config, covariate) for covariate in covariates} & {DERIVED}]
    return Dataset(name, sampler, config.stack.grid(context.axis), covariates, macro, schema, tables, parts)
