"""The hooks of the `clean` stage, which refuse a run that is bound to fail before it has changed any table."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from lmspark._cleaning.versions import outdated
from lmspark._context.context import Context
from lmspark._context.macro import macro_values, warn_about
from lmspark._context.table_input import remove_copy
from lmspark._errors import LmsparkError
from lmspark._histories.catalogue import catalogue_of
from lmspark._method.covariates import covariates_in
from lmspark._schemas.names import PANEL
from lmspark._sources.survey import Survey
from lmspark._stages.datasets import check_plan, dataset_names, stage_of, supplied_columns
from lmspark._stages.models import FormulaNames, check_models
from lmspark._stages.stage import Request
from lmspark._time.axis import Axis
from lmspark._time.months import days_in


def check_input_files(context: Context, request: Request) -> None:
    """Check an input of files, which can be done before the warehouse is created or locked."""
    context.inputs.may_read_table = True
    if not context.inputs.table:
        _check_input(context, request)


@contextmanager
def checked_input_table(context: Context, request: Request) -> Iterator[None]:
    """Check a table or a DataFrame. That copies it into the warehouse, so the lock must be held.

    When the run ends, every copy of the input is deleted.
    """
    warehouse = context.warehouse
    try:
        if context.inputs.table:
            _check_input(context, request)
        yield
    finally:
        remove_copy(warehouse)


def check_later_stages(context: Context, request: Request) -> None:
    """Now that the loans are known, warn of gaps in series, and refuse a dataset that is too large to build."""
    config = context.config
    warn_about(context, config.texts.for_events)
    fresh = request.fresh_among(request.names)
    due = {name for name in request.names if context.force or name not in fresh}
    if datasets := [name for name in dataset_names(config) if stage_of(name) in due]:
        # A sample with strata is checked when it is drawn, since its strata may need `derive`.
        check_plan(context, [name for name in datasets if not config.strata_of(name)])


def warn_if_outdated(context: Context) -> None:
    """Warn if the stored tables were cleaned by rules that have been corrected since."""
    if "clean" in context.runs and (corrections := outdated(context.runs["clean"].details)):
        context.display.notice(corrections)


def input_survey(context: Context) -> Survey:
    """Everything about the input that can be known, or refused, before it is cleaned."""
    _refuse_rollback(context)
    return context.inputs.survey(context.warehouse)


def _refuse_rollback(context: Context) -> None:
    """Refuse a new `input.through` that would take stored months away, unless the run is forced."""
    last_run = context.runs.get("clean")
    through = context.config.input.through
    if not last_run or not through:
        return
    last_month = last_run.details["last_month"]
    _, last_day_wanted = days_in(through)
    first_day_of_last_month, _ = days_in(last_month)
    if last_day_wanted >= first_day_of_last_month or context.force:
        return
    if last_run.basis["settings"]["input.through"] != through:
        raise LmsparkError(
            f"{context.warehouse.location} holds data up to {last_month}, and "
            f"input.through = {through} would roll it back. Use another warehouse, or --force to roll it back."
        )


def _check_input(context: Context, request: Request) -> None:
    """Refuse bad input, and a config that does not fit the columns that cleaning will give."""
    inputs = context.inputs
    last_run = context.runs.get("clean")
    if last_run and context.config.input.paths == last_run.config["input"]["paths"] and inputs.gone:
        warn_if_outdated(context)
        # Missing input is a fault, unless there is something to derive without it.
        inputs.do_without = "derive" in request.names and not request.fresh_among(["derive"])
    request.stages["clean"].sources(context)  # raises if a source is missing or unreadable

    if request.fresh_among(["clean"]) and not context.force:
        loans = context.warehouse.table("loans").files.schema
        panel = context.warehouse.table("panel").files.schema
        axis = context.axis
        warn_if_outdated(context)
        if inputs.do_without:
            context.display.notice("The input's files are gone, so the cleaned tables stay as they are.")
    else:
        survey = input_survey(context)
        loans = survey.fixed
        panel = pa.schema([*PANEL, *survey.monthly])
        axis = survey.timing.axis
    _check_config(context, request, loans, panel, axis)


def _check_config(context: Context, request: Request, loans: pa.Schema, panel: pa.Schema, axis: Axis) -> None:
    """Refuse bad landmarks, unknown covariates, bad expressions and bad formulas. Each call raises on a fault."""
    config = context.config
    config.stack.grid(axis)
    macro = macro_values(context, [series.name for series in config.macro])
    catalogue = catalogue_of(loans, panel, config, macro)
    supplied_columns(config, covariates_in(loans, panel))
    config.texts.compile(covariates_in(loans, panel), config.texts.stored, events=True)
    catalogue.choose(config.stack.covariates, config.stack.at_landmark)
    for grouping_columns in (config.hazards.by, *map(config.strata_of, config.samples)):
        catalogue.choose([], grouping_columns)
    check_models(context, FormulaNames(config, loans, panel, axis), request.names)
