"""Run stages in order: check, lock, skip what is fresh, and build the rest.

The runner knows no stage by name. What is special about one is a field or a hook of its `Stage`.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

from lmspark._context.catalog import register
from lmspark._context.context import Context
from lmspark._run.building import build_and_record
from lmspark._run.freshness import State, fresh_among, require, state_of, states
from lmspark._stages import all_stages
from lmspark._stages.changes import remember
from lmspark._stages.removed_models import clear_removed_models
from lmspark._stages.stage import Request, Stage
from lmspark._warehouse.locks import WHOLE, lock


def run_stages(context: Context, names: Sequence[str]) -> dict[str, bool]:
    """Bring the named stages up to date. Returns whether each was built, rather than skipped."""
    stages = all_stages(context.config)
    request = Request(stages, names, partial(fresh_among, context, stages))
    asked = [stages[name] for name in names]
    with ExitStack() as held:
        held.callback(context.workers.release)
        for stage in asked:
            stage.before_lock(context, request)
        # Only a stage that needs no other may create a warehouse.
        if all(stage.needs for stage in asked) and not context.warehouse.exists:
            require(context, [stage.name for stage in _first_stages(request)])
        context.warehouse.claim()
        scopes = [WHOLE] if any(stage.locks_everything for stage in asked) else names
        held.enter_context(lock(context.warehouse, scopes))
        context.reload()
        for stage in asked:
            held.enter_context(stage.under_lock(context, request))
        return _run_locked(context, request, asked)


def _run_locked(context: Context, request: Request, asked: list[Stage]) -> dict[str, bool]:
    only_judges = len(asked) == 1 and asked[0].judges_rows
    require(context, _prerequisites(context, request, only_judges))
    for stage in request.stages.values():
        if stage.name not in request.names:
            stage.when_left_out(context)
    known_states = states(context, request.stages)
    if any(stage.on_spark and (context.force or not known_states[stage.name].fresh) for stage in asked):
        context.workers.start_early()

    was_built = {}
    for stage in asked:
        sources = stage.sources(context)
        state = state_of(context, stage, known_states)
        was_built[stage.name] = context.force or only_judges or not state.fresh
        if was_built[stage.name]:
            build_and_record(context, stage, request.stages, sources)
        else:
            context.display.note(f"{stage.name}: skipped, as its input, config and upstream are unchanged.")
        remember(context, context.runs[stage.name])
        stage.after(context)
        register(context, [*stage.tables, *stage.shares])
        if context.runs[stage.name].details.get("failed"):
            return was_built
        known_states[stage.name] = State("fresh")
        stage.look_ahead(context, request)

    context.warehouse.store_config(context.config.stored())
    if list(request.names) == list(request.stages):  # a whole run, which has every lock
        clear_removed_models(context, request.stages)
    return was_built


def _prerequisites(context: Context, request: Request, only_judges: bool) -> list[str]:
    """The stages that must be fresh already, since this command will not build them."""
    if only_judges:  # rows can be judged at any age, so long as there are some
        return [stage.name for stage in _first_stages(request) if not context.warehouse.find(stage.tables[0])]
    return [need for name in request.names for need in request.stages[name].needs if need not in request.names]


def _first_stages(request: Request) -> list[Stage]:
    """The stages that need no other, with which a warehouse begins."""
    return [stage for stage in request.stages.values() if not stage.needs]
