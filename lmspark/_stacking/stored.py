"""What the stored tables offer: their covariates, and each slice's files."""

import pyarrow as pa

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._expressions.program import Program
from lmspark._histories.catalogue import catalogue_of
from lmspark._method.covariates import Catalogue, Covariate, Macro, covariates_in
from lmspark._schemas.names import DERIVED


def program_of(context: Context, config: Config) -> Program:
    loans, panel = (context.warehouse.table(name).files.schema for name in ("loans", "panel"))
    return config.texts.compile(covariates_in(loans, panel), config.texts.stored)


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


def table_with(config: Config, covariate: Covariate) -> str:
    return "loans" if covariate.fixed else DERIVED if covariate.source in config.texts.stored else "panel"


def covariate_type(context: Context, covariate: Covariate, macro: Macro, config: Config) -> pa.DataType:
    if covariate.source in macro:
        return pa.float64()
    if (table := table_with(config, covariate)) == DERIVED:
        return program_of(context, config).type_of(covariate.source)
    return context.warehouse.table(table).files.schema.field(covariate.source).type
