"""What each stage adds to a command's summary. The keys are those that `--json` prints."""

from collections.abc import Mapping
from typing import Any

from lmspark._cleaning.tally import TALLY
from lmspark._context.context import Context
from lmspark._model.scoring.means import mean_scores
from lmspark._stages.datasets import dataset_names, stage_of
from lmspark._stages.models import fit_of
from lmspark._warehouse.runs import Run


def summary_sections(context: Context, runs: Mapping[str, Run]) -> dict[str, Any]:
    """The sections for `runs`, which holds the last run of each stage that the command asked for."""
    config = context.config
    sections: dict[str, Any] = {}
    if "clean" in runs:
        sections["cleaning"] = {key: value for key, value in runs["clean"].details.items() if key != TALLY}
    sections["datasets"] = {
        name: {key: runs[stage_of(name)].details[key] for key in ("rows", "bytes", "engine")}
        for name in dataset_names(config)
        if stage_of(name) in runs
    }
    if "errors" in runs:
        sections["errors"] = runs["errors"].details
    if "verify" in runs:
        sections["checks"] = {"run": runs["verify"].rows, "failed": runs["verify"].details["failed"]}
    if models := {name: runs[fit_of(name)].details for name in config.fitted if fit_of(name) in runs}:
        sections["models"] = models
    if "predict" in runs:
        sections["predictions"] = runs["predict"].details
    if "score" in runs:
        sections["scores"] = score_details(context, runs["score"])
    return sections


def score_details(context: Context, run: Run) -> dict[str, Any]:
    """The details of a `score` run. An earlier lmspark recorded weighted means, so those are worked out anew."""
    table = context.warehouse.find("scores")
    if table and any("loans_with_event" not in mean for mean in run.details["means"]):
        return run.details | {"means": mean_scores(table.files.read())}
    return run.details
