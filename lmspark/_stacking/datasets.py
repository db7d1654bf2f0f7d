"""A dataset: the super dataset or a sample, as a config defines it."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame

from lmspark._config.model import Config, make_sampler
from lmspark._context.context import Context
from lmspark._context.macro import from_sources, macro_values
from lmspark._errors import LmsparkError
from lmspark._expressions.program import Program
from lmspark._method.covariates import Catalogue, Covariate, Macro, covariates_in
from lmspark._method.expected_rows import Expected, expected_rows
from lmspark._method.landmarks import Landmarks
from lmspark._method.names import DERIVED, STACKS, SUPER, table_of
from lmspark._method.samplers.base import Draw, Sampler, seed_for
from lmspark._method.samplers.everything import Everything
from lmspark._sources.recognising.layouts import FURTHER
from lmspark._stacking.histories import HistoryFiles
from lmspark._warehouse.slices import Slice
from lmspark._warehouse.tables import Table


def stage_of(dataset: str) -> str:
    return "stack" if dataset == SUPER else f"sample {dataset}"


def dataset_of(stage: str) -> str | None:
    return SUPER if stage == "stack" else stage.removeprefix("sample ") if stage.startswith("sample ") else None


def dataset_names(config: Config) -> list[str]:
    return [SUPER, *config.samples]


def stack_macro(context: Context) -> Macro:
    return macro_values(context, context.config.stack.covariates + context.config.stack.at_landmark)


def program_of(context: Context, config: Config) -> Program:
    loans, panel = (context.warehouse.table(name).files.schema for name in ("loans", "panel"))
    return config.texts.compile(covariates_in(loans, panel), config.texts.stored)


def catalogue_of(loans: pa.Schema, panel: pa.Schema, config: Config, macro: Macro) -> Catalogue:
    """A series hides an agency's further field of its name, since configs had such series before those were read."""
    national = {series.name for series in config.macro if not series.by}
    hidden = national & {*FURTHER} if "delinquency" in panel.names else set()
    found = covariates_in(loans, panel).keys() - hidden
    for name in (
        found & config.texts.series.keys() & {*config.texts.used_by(config.texts.stored), *config.texts.for_events}
    ):
        raise LmsparkError(f"{name} is both a macro series and a column of the input. Rename the series.")
    return Catalogue([*found & {*loans.names}], [*found & {*panel.names}, *config.texts.stored], macro)


def catalogue(context: Context, macro: Macro, config: Config | None = None) -> Catalogue:
    loans, panel = (context.warehouse.table(name).files.schema for name in ("loans", "panel"))
    keys = config or context.config
    if "age_covariate" in loans.names + panel.names:
        texts = keys.texts
        derived = texts.compile(covariates_in(loans, panel), texts.stored, events=True).inputs
        if "age" in (*keys.stack.covariates, *keys.stack.at_landmark, *keys.hazards.by, *derived):
            context.display.notice(
                f"The config names age, which is ours: {context.axis.step.plural} since the start. The input's is "
                "age_covariate."
            )
    return catalogue_of(loans, panel, keys, macro)


def history_files(context: Context, macro: Macro, part: Slice, tables: Sequence[Table] = ()) -> HistoryFiles:
    """In today's loans, panel and perhaps derived, or in these versions of them."""
    tables = tables or [
        *map(context.warehouse.table, ("loans", "panel")),
        *filter(None, [context.warehouse.find(DERIVED)]),
    ]
    loans, *monthly = (table.files.only(part) for table in tables)
    return HistoryFiles(part, loans, monthly, macro, context.loan_counts.statuses, context.axis)


def table_with(config: Config, covariate: Covariate) -> str:
    return "loans" if covariate.fixed else DERIVED if covariate.source in config.texts.stored else "panel"


def covariate_type(context: Context, covariate: Covariate, macro: Macro, config: Config) -> pa.DataType:
    if covariate.source in macro:
        return pa.float64()
    if (table := table_with(config, covariate)) == DERIVED:
        return program_of(context, config).type_of(covariate.source)
    return context.warehouse.table(table).files.schema.field(covariate.source).type


@dataclass(frozen=True)
class Dataset:
    name: str
    sampler: Sampler
    landmarks: Landmarks
    covariates: Sequence[Covariate]
    macro: Macro
    schema: pa.Schema
    read_from: Sequence[str]  # tables

    @property
    def table(self) -> str:
        return table_of(self.name)

    def picks(self, context: Context, loans: DataFrame) -> DataFrame:
        seed = seed_for(context.config.seed, self.name)
        return self.sampler.picks(loans, Draw(seed, context.loan_counts, self.landmarks))

    def expected(self, context: Context) -> Expected:
        try:
            return expected_rows(self.sampler, context.loan_counts, self.landmarks)
        except LmsparkError as error:
            raise LmsparkError(f"samples.{self.name}: {error}") from None


def as_configured(context: Context, name: str) -> Dataset:
    return _dataset(context, name, context.config, stack_macro(context))


def as_built(context: Context, name: str) -> Dataset:
    """As the config and the macro files were when its table was written."""
    run = context.runs.get(stage_of(name))
    if run is None:
        return as_configured(context, name)
    return _dataset(context, name, Config.model_validate(run.config), from_sources(run.basis["sources"]))


def _dataset(context: Context, name: str, config: Config, macro: Macro) -> Dataset:
    covariates = catalogue(context, macro, config).choose(config.stack.covariates, config.stack.at_landmark)
    schema = pa.schema([*STACKS, *((c.column, covariate_type(context, c, macro, config)) for c in covariates)])
    sampler = Everything() if name == SUPER else make_sampler(config.samples[name])
    tables = ["loans", "panel", *{table_with(config, covariate) for covariate in covariates} & {DERIVED}]
    return Dataset(name, sampler, config.stack.grid(context.axis), covariates, macro, schema, tables)
