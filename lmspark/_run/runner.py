"""Run stages in order: check, lock, skip what is fresh, build, record."""

import datetime as dt
import shlex
import uuid
from collections.abc import Sequence
from contextlib import ExitStack

import pyarrow as pa

from lmspark._cleaning.versions import outdated
from lmspark._context.context import Context
from lmspark._context.macro import macro_values, warn_about
from lmspark._context.sources import Fingerprints, MissingSourceError
from lmspark._context.table_input import remove_copy
from lmspark._errors import LmsparkError
from lmspark._histories.catalogue import catalogue_of
from lmspark._method.covariates import covariates_in
from lmspark._run.catalog import register
from lmspark._run.freshness import State, state_of, states
from lmspark._run.removed_models import clear_removed_models
from lmspark._schemas.names import PANEL
from lmspark._stages import all_stages
from lmspark._stages.changes import remember
from lmspark._stages.clean import input_survey
from lmspark._stages.datasets import check_plan, dataset_names, stage_of, supplied_columns
from lmspark._stages.models import FormulaNames, check_models
from lmspark._stages.stage import Stage
from lmspark._warehouse.locks import WHOLE, lock
from lmspark._warehouse.runs import Run, record


def run_stages(context: Context, names: Sequence[str]) -> dict[str, bool]:
    """Returns whether each stage was built, rather than skipped."""
    stages, cleans = all_stages(context.config), "clean" in names
    context.inputs.may_read_table = cleans
    with ExitStack() as held:
        held.callback(context.workers.release)
        if cleans and not context.inputs.table:
            _check_input(context, stages, names)
        elif not cleans and not context.warehouse.exists:
            require(context, ["clean"])
        context.warehouse.claim()
        held.enter_context(lock(context.warehouse, [WHOLE] if cleans else names))
        context.reload()
        if cleans:
            held.callback(remove_copy, context.warehouse)
        if cleans and context.inputs.table:  # its copy is written under the lock
            _check_input(context, stages, names)
        return _run_locked(context, stages, names)


def _run_locked(context: Context, stages: dict[str, Stage], names: Sequence[str]) -> dict[str, bool]:
    if list(names) == ["verify"]:  # it judges rows, not their age
        require(context, [] if context.warehouse.find("loans") else ["clean"])
    else:
        require(context, [need for name in names for need in stages[name].needs if need not in names])
    if "clean" not in names:
        _say_if_outdated(context)
    found, built = states(context, stages), {}
    if any(stages[name].on_spark and (context.force or not found[name].fresh) for name in names):
        context.workers.start_early()
    for stage in (stages[name] for name in names):
        sources = stage.sources(context)
        state = state_of(context, stage, found)
        built[stage.name] = context.force or not state.fresh or list(names) == ["verify"]
        if built[stage.name]:
            _build(context, stage, stages, sources)
        else:
            context.display.note(f"{stage.name}: skipped, as its input, config and upstream are unchanged.")
        remember(context, context.runs[stage.name])
        stage.after(context)
        register(context, [*stage.tables, *stage.shares])
        if context.runs[stage.name].details.get("failed"):
            return built
        found[stage.name] = State("fresh")
        if stage.name == "clean":
            warn_about(context, context.config.texts.for_events)
            _check_plan(context, stages, names)
    context.warehouse.store_config(context.config.stored())
    if list(names) == list(stages):  # a whole run, which has every lock
        clear_removed_models(context, stages)
    return built


def require(context: Context, names: Sequence[str]) -> None:
    """Name the earliest stage that is missing or stale, with the command that builds it."""
    if not names:
        return
    stages = all_stages(context.config)
    needed = {*names, *(need for name in names for need in stages[name].needs)}
    for name, state in states(context, stages).items():
        if name in needed and not state.fresh:
            command = f"lmspark {name} --warehouse {shlex.quote(context.warehouse.location)}"
            command += (
                " --input PATH" if name == "clean" and not (context.config.input.paths or context.inputs.table) else ""
            )
            raise LmsparkError(
                f"The stage {name} is {state.state}: {state.why}. Run `{command}` first, with any --conf and "
                "--set given here, or `lmspark run` for every stage."
            )


def _check_input(context: Context, stages: dict[str, Stage], names: Sequence[str]) -> None:
    """Bad input, unknown covariates and bad expressions are refused before any table is touched."""
    clean, keys, inputs = stages["clean"], context.config, context.inputs
    if (run := context.runs.get("clean")) and keys.input.paths == run.config["input"]["paths"] and inputs.gone:
        _say_if_outdated(context)
        # Missing input is a fault, unless there is something to derive without it.
        inputs.do_without = "derive" in names and not states(context, stages)["derive"].fresh
    clean.sources(context)
    if state_of(context, clean, {}).fresh and not context.force:
        loans, panel = (context.warehouse.table(name).files.schema for name in ("loans", "panel"))
        axis = context.axis
        _say_if_outdated(context)
        if inputs.do_without:
            context.display.notice("The input's files are gone, so the cleaned tables stay as they are.")
    else:
        found = input_survey(context)
        loans, panel, axis = found.fixed, pa.schema([*PANEL, *found.monthly]), found.timing.axis
    keys.stack.grid(axis)
    catalogue = catalogue_of(loans, panel, keys, macro_values(context, [series.name for series in keys.macro]))
    supplied_columns(keys, covariates_in(loans, panel))
    keys.texts.compile(covariates_in(loans, panel), keys.texts.stored, events=True)
    catalogue.choose(keys.stack.covariates, keys.stack.at_landmark)
    for by in (keys.hazards.by, *map(keys.strata_of, keys.samples)):
        catalogue.choose([], by)
    check_models(context, FormulaNames(keys, loans, panel, axis), names)


def _say_if_outdated(context: Context) -> None:
    if "clean" in context.runs and (older := outdated(context.runs["clean"].details)):
        context.display.notice(older)


def _check_plan(context: Context, stages: dict[str, Stage], names: Sequence[str]) -> None:
    found = states(context, stages)
    due = {name for name in names if context.force or not found[name].fresh}
    if datasets := [name for name in dataset_names(context.config) if stage_of(name) in due]:
        check_plan(context, [name for name in datasets if not context.config.strata_of(name)])  # may need `derive`


def _build(context: Context, stage: Stage, stages: dict[str, Stage], sources: Fingerprints) -> None:
    """Build a stage and record its run. `sources` are its fingerprints from before the build."""
    warehouse, start = context.warehouse, dt.datetime.now(dt.UTC)
    inputs = [table for need in stage.needs for table in stages[need].tables]
    read = {name: table.version for name in inputs if (table := warehouse.find(name))}
    with context.display.working(stage.name):
        built = stage.build(context)
    unsteady = _saved_meanwhile(context, stage, sources)
    if unsteady:
        context.display.notice(f"{unsteady[0]} was saved while {stage.name} ran, so that stage is stale. Run it again.")
    wrote = {name: warehouse.table(name) for name in stage.tables}
    basis = {
        "settings": stage.settings,
        "sources": {**sources, **built.files, **dict.fromkeys(unsteady, "saved during the run")},
        "upstream": {need: context.runs[need].build for need in stage.needs if need in context.runs},
        "tables": {name: table.id for name, table in wrote.items()},
    }
    run = Run(
        stage=stage.name,
        start=start,
        end=dt.datetime.now(dt.UTC),
        rows=built.rows,
        config=context.config.resolved(),
        read=read,
        wrote={name: table.version for name, table in wrote.items()},
        basis=basis,
        details=built.details,
        build=uuid.uuid4().hex,
        number=max((run.number for run in context.runs.values()), default=0) + 1,
    )
    record(warehouse, run, follows=context.runs.get(stage.name))
    context.runs[stage.name] = run


def _saved_meanwhile(context: Context, stage: Stage, sources: Fingerprints) -> list[str]:
    """The files whose size or time is no longer the one in `sources`.

    Nobody knows which bytes of them the stage read, so it must stay stale even if the earlier file is put back.
    """
    listed = [name for name, fingerprint in sources.items() if isinstance(fingerprint, list)]
    if not listed:
        return []
    try:
        current = stage.sources(Context(context.config, context.display))
    except MissingSourceError as error:
        current = error.others
    except LmsparkError:  # the files are gone, or the input is a table, which this context may not read
        return []
    return [name for name in listed if name in current and current[name] != sources[name]]
