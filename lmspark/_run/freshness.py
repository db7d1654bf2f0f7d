"""What is fresh, stale or missing, and why. None of it needs Spark."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from lmspark._context.context import Context
from lmspark._context.sources import MissingSourceError, UnreadableSourceError
from lmspark._errors import LmsparkError
from lmspark._stages.changes import altered_table
from lmspark._stages.stage import Stage, changed_keys
from lmspark._warehouse.runs import Run


class State(NamedTuple):
    state: Literal["fresh", "stale", "missing"]
    why: str = ""

    @property
    def fresh(self) -> bool:
        return self.state == "fresh"


def states(context: Context, stages: Mapping[str, Stage]) -> dict[str, State]:
    found: dict[str, State] = {}
    for stage in stages.values():
        found[stage.name] = state_of(context, stage, found)
    return found


def state_of(context: Context, stage: Stage, earlier: Mapping[str, State]) -> State:
    run = context.runs.get(stage.name)
    if run is None:
        return State("missing", "it has not been built")
    for name in run.wrote:
        if not context.warehouse.find(name):
            return State("missing", f"its table {name} is gone")
    if altered := altered_table(context, run):
        return State("stale", f"{altered} was changed by another tool, or by a run that did not finish")
    if keys := [key for key in changed_keys(run.basis["settings"], stage.settings) if key not in stage.moot(run)]:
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
    others = f" and {len(names) - 1} more" if names[1:] else ""
    return f"its input changed: {names[0]}{others}"
