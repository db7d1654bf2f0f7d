"""What the stored tables offer: their covariates, and each slice's files."""

from collections.abc import Sequence

import pyarrow as pa

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._expressions.program import Program
from lmspark._histories.histories import HistoryFiles
from lmspark._method.covariates import Catalogue, Covariate, Macro, covariates_in
from lmspark._schemas.names import DERIVED
from lmspark._sources.recognising.layouts import FURTHER
from lmspark._warehouse.slices import Slice
from lmspark._warehouse.tables import StoredTable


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


def history_files(context: Context, macro: Macro, part: Slice, tables: Sequence[StoredTable] = ()) -> HistoryFiles:
    """In today's loans, panel and perhaps derived, or in these versions of them."""
    tables = tables or [
        *map(context.warehouse.table, ("loans", "panel")),
        *filter(None, [context.warehouse.find(DERIVED)]),
    ]
    loans, *monthly = (table.files.only(part) for table in tables)
    return HistoryFiles(part, loans, monthly, macro, context.loan_counts.statuses, context.axis)


def every_slice(context: Context, macro: Macro) -> list[tuple[HistoryFiles, int]]:
    """With its panel rows, as `Workers` takes items."""
    return [(history_files(context, macro, part), rows) for part, rows in context.slices.items()]


def table_with(config: Config, covariate: Covariate) -> str:
    return "loans" if covariate.fixed else DERIVED if covariate.source in config.texts.stored else "panel"


def covariate_type(context: Context, covariate: Covariate, macro: Macro, config: Config) -> pa.DataType:
    if covariate.source in macro:
        return pa.float64()
    if (table := table_with(config, covariate)) == DERIVED:
        return program_of(context, config).type_of(covariate.source)
    return context.warehouse.table(table).files.schema.field(covariate.source).type
