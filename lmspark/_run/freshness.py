"""What is fresh, stale or missing, and why. None of it needs Spark."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from lmspark._audit.changes import altered_table
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._stages.stage import Stage, changed_keys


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
    try:
        if names := changed_keys(run.basis["sources"], stage.sources(context)):
            others = f" and {len(names) - 1} more" if names[1:] else ""
            return State("stale", f"its input changed: {names[0]}{others}")
    except LmsparkError:
        pass  # the raw files may be deleted once they are read; the stage that needs them says so itself
    for name in stage.needs:
        if not earlier[name].fresh:
            return State("stale", f"{name} is {earlier[name].state}")
        if run.basis["upstream"].get(name) != context.runs[name].build:
            return State("stale", f"{name} has been run since")
    if failed := run.details.get("failed"):
        return State("stale", f"{len(failed)} checks failed")
    return State("fresh")
