"""A command's outcome and the warehouse's status as plain data: what `--json` prints."""

from collections.abc import Mapping
from typing import Any

from lmspark._cleaning.tally import TALLY
from lmspark._cleaning.versions import outdated
from lmspark._compute.session import active_session
from lmspark._context.context import Context
from lmspark._model.scoring.means import mean_scores
from lmspark._run.freshness import states
from lmspark._stages import all_stages
from lmspark._stages.datasets import dataset_names, stage_of
from lmspark._stages.models import COEFFICIENTS, fit_of
from lmspark._warehouse.warehouse import FORMAT_VERSION


def run_summary(context: Context, built: Mapping[str, bool]) -> dict[str, Any]:
    runs = {name: context.runs[name] for name in built}
    summary: dict[str, Any] = {"warehouse": context.warehouse.location, "format_version": FORMAT_VERSION}
    summary["stages"] = {
        name: {
            "outcome": "built" if built[name] else "skipped",
            "seconds": round((run.end - run.start).total_seconds(), 1) if built[name] else 0,
            "rows_written": run.rows if built[name] else 0,
            "versions": run.wrote,
        }
        for name, run in runs.items()
    }
    if "clean" in runs:
        summary["cleaning"] = {key: value for key, value in runs["clean"].details.items() if key != TALLY}
    datasets = {name: runs[stage_of(name)] for name in dataset_names(context.config) if stage_of(name) in runs}
    summary["datasets"] = {
        name: {key: run.details[key] for key in ("rows", "bytes", "engine")} for name, run in datasets.items()
    }
    if "errors" in runs:
        summary["errors"] = runs["errors"].details
    if "verify" in runs:
        summary["checks"] = {"run": runs["verify"].rows, "failed": runs["verify"].details["failed"]}
    if models := {name: runs[fit_of(name)].details for name in context.config.fitted if fit_of(name) in runs}:
        summary["models"] = models
    if "predict" in runs:
        summary["predictions"] = runs["predict"].details
    if "score" in runs:
        summary["scores"] = score_details(context)
    summary["passed"] = not summary.get("checks", {}).get("failed")
    return summary


def score_details(context: Context) -> dict[str, Any]:
    """The details of the last `score`. An earlier lmspark recorded weighted means, so those are worked out anew."""
    details, table = context.runs["score"].details, context.warehouse.find("scores")
    if table and any("loans_with_event" not in mean for mean in details["means"]):
        return details | {"means": mean_scores(table.files.read())}
    return details


def status(context: Context) -> dict[str, Any]:
    stages, clean = all_stages(context.config), context.runs.get("clean")
    context.inputs.may_read_table = active_session() is not None
    if context.inputs.table and not context.inputs.may_read_table:
        context.display.notice(f"Whether {context.inputs.table.name} has changed takes Spark to tell: `run` will.")
    if older := clean and outdated(clean.details):
        context.display.notice(older)
    current = {table for stage in stages.values() for table in (*stage.tables, *stage.shares)}
    written = {table for run in context.runs.values() for table in run.wrote}
    return {
        "warehouse": context.warehouse.location,
        "format_version": FORMAT_VERSION,
        "last_month": clean.details["last_month"] if clean else None,
        "corrections": older or None,
        "stages": {name: state._asdict() for name, state in states(context, stages).items()},
        "leftover_tables": sorted(filter(context.warehouse.find, (written | {COEFFICIENTS}) - current)),
    }
