"""A command's outcome as plain data: what `--json` prints."""

from collections.abc import Mapping
from typing import Any

from lmspark._context.context import Context
from lmspark._stages.summary_sections import summary_sections
from lmspark._warehouse.runs import Run
from lmspark._warehouse.warehouse import FORMAT_VERSION


def run_summary(context: Context, was_built: Mapping[str, bool]) -> dict[str, Any]:
    """The summary of these stages' last runs. `was_built` says of each whether this command built or skipped it."""
    runs = {name: context.runs[name] for name in was_built}
    return {
        "warehouse": context.warehouse.location,
        "format_version": FORMAT_VERSION,
        "stages": {name: _outcome(run, was_built[name]) for name, run in runs.items()},
        **summary_sections(context, runs),
        "passed": not any(run.details.get("failed") for run in runs.values()),
    }


def _outcome(run: Run, was_built: bool) -> dict[str, Any]:
    if not was_built:
        return {"outcome": "skipped", "seconds": 0, "rows_written": 0, "versions": run.wrote}
    seconds = round((run.end - run.start).total_seconds(), 1)
    return {"outcome": "built", "seconds": seconds, "rows_written": run.rows, "versions": run.wrote}
