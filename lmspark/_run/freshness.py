"""Which stages are fresh, stale or missing, and why. None of it needs Spark.

A stage is fresh while its tables, its settings, its sources and the stages that it needs are as its last run
recorded them. It is stale once any of those has changed, and missing if it was never built or a table is gone.
"""

import shlex
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from lmspark._context.context import Context
from lmspark._context.sources import MissingSourceError, UnreadableSourceError
from lmspark._errors import LmsparkError
from lmspark._stages import all_stages
from lmspark._stages.changes import altered_table
from lmspark._stages.stage import Stage, changed_keys
from lmspark._warehouse.runs import Run


class State(NamedTuple):
    """Whether a stage is up to date, and if it is not, the reason in a user's words."""

    state: Literal["fresh", "stale", "missing"]
    why: str = ""

    @property
    def fresh(self) -> bool:
        return self.state == "fresh"


def states(context: Context, stages: Mapping[str, Stage]) -> dict[str, State]:
    """The state of each stage. `stages` must be in the pipeline's order."""
    found: dict[str, State] = {}
    for stage in stages.values():
        found[stage.name] = state_of(context, stage, found)
    return found


def fresh_among(context: Context, stages: Mapping[str, Stage], names: Sequence[str]) -> set[str]:
    """The named stages that are fresh. No stage after the last of them is looked at."""
    found: dict[str, State] = {}
    for stage in stages.values():
        if found.keys() >= set(names):
            break
        found[stage.name] = state_of(context, stage, found)
    return {name for name in names if found[name].fresh}


def require(context: Context, names: Sequence[str]) -> None:
    """Raise unless these stages are fresh. The error names the earliest that is not, and the command to build it."""
    if not names:
        return
    stages = all_stages(context.config)
    needed = {*names, *(need for name in names for need in stages[name].needs)}
    found = states(context, stages)
    not_fresh = [name for name, state in found.items() if name in needed and not state.fresh]
    if not_fresh:
        name = not_fresh[0]
        flags = ["--warehouse", shlex.quote(context.warehouse.location), *stages[name].missing_flags(context)]
        raise LmsparkError(
            f"The stage {name} is {found[name].state}: {found[name].why}. Run `lmspark {name} {' '.join(flags)}` "
            "first, with any --conf and --set given here, or `lmspark run` for every stage."
        )


def state_of(context: Context, stage: Stage, earlier: Mapping[str, State]) -> State:
    """The state of one stage. `earlier` has the states of the stages that it needs."""
    run = context.runs.get(stage.name)
    if run is None:
        return State("missing", "it has not been built")
    for name in run.wrote:
        if not context.warehouse.find(name):
            return State("missing", f"its table {name} is gone")
    if altered := altered_table(context, run):
        return State("stale", f"{altered} was changed by another tool, or by a run that did not finish")
    changed_settings = changed_keys(run.basis["settings"], stage.settings)
    if keys := [key for key in changed_settings if key not in stage.moot(run)]:
        return State("stale", f"{', '.join(keys)} changed")
    if why := _source_change(context, stage, run):
        return State("stale", why)
    for name in stage.needs:
        if not earlier[name].fresh:
            return State("stale", f"{name} is {earlier[name].state}")
        if run.basis["upstream"].get(name) != context.runs[name].build:
            return State("stale", f"{name} has been run since")
    if failed := run.details.get("failed"):
        return State("stale", f"{len(failed)} checks failed")
    return State("fresh")


def _source_change(context: Context, stage: Stage, run: Run) -> str | None:
    """How the stage's sources differ from those of its last run. One that is gone counts as unchanged."""
    recorded = run.basis["sources"]
    try:
        current = stage.sources(context)
    except UnreadableSourceError as error:
        return f"its input can no longer be read: {str(error).rstrip('.')}"
    except MissingSourceError as error:
        current = recorded | error.others
    except LmsparkError:
        return None  # the stage that needs the files says so itself
    names = changed_keys(recorded, current)
    if not names:
        return None
    others = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return f"its input changed: {names[0]}{others}"
