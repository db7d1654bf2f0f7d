"""Gather the stored results for the HTML report."""

from pathlib import Path

import pyarrow as pa

from lmspark._context.context import Context
from lmspark._context.macro import SERIES
from lmspark._errors import LmsparkError
from lmspark._report import Findings, render
from lmspark._run.freshness import State, require, states
from lmspark._stages import all_stages
from lmspark._stages.datasets import dataset_names, stage_of
from lmspark._stages.errors import stored_segment_sizes
from lmspark._stages.models import fit_of, load_model
from lmspark._stages.summary_sections import score_details

# The stage that writes each of the models' tables.
_MODEL_TABLES = {"projections": "predict", "scores": "score", "calibration": "score"}


def write_report(context: Context, out: Path) -> None:
    """Write the report of the warehouse as it is now to the file `out`."""
    require(context, ["clean", "sizes", "hazards", "errors"])
    findings = _gather(context)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(render(findings).encode())
    except OSError as error:
        raise LmsparkError(f"{out} cannot be written: {error.strerror}. Give --out another file.") from None


def _gather(context: Context) -> Findings:
    """The stored results. Those of a model are left out unless they are fresh."""
    config = context.config
    clean_run = context.runs["clean"]
    stage_states = states(context, all_stages(config))
    fresh = {name for name, state in stage_states.items() if state.fresh}
    input_names = [name for name in clean_run.basis["sources"] if not name.startswith(SERIES)]
    fresh_models = [name for name in config.predicted if fit_of(name) in fresh or "predict" in fresh]

    def read(name: str) -> pa.Table:
        return context.warehouse.table(name).files.read()

    return Findings(
        title=context.warehouse.location.rpartition("/")[2],
        synthetic=all("synthetic_historical_data" in name for name in input_names),
        notes=_warnings(context, stage_states),
        cleaning=clean_run.details,
        agency=clean_run.details["agency"],
        rows={name: context.runs[stage_of(name)].details["rows"] for name in dataset_names(config)},
        methods={name: keys["method"] for name, keys in config.samples.items()},
        size_table=read("size_table"),
        hazards=read("hazards"),
        errors=read("errors"),
        segment_errors=read("errors_by_segment") if config.hazards.by else None,
        segment_sizes=stored_segment_sizes(context) if config.hazards.by else None,
        checks=None if stage_states["verify"].state == "missing" else read("checks"),
        axis=context.axis,
        models={name: load_model(context, name) for name in fresh_models},
        model_tables={name: read(name) for name, stage in _MODEL_TABLES.items() if stage in fresh},
        mean_scores=score_details(context, context.runs["score"])["means"] if "score" in fresh else [],
    )


def _warnings(context: Context, stage_states: dict[str, State]) -> list[str]:
    """What the page must say is out of date: the checks, and the first of the models' stages that is not fresh."""
    warnings = []
    verify = stage_states["verify"]
    if verify.state == "stale" and not context.runs["verify"].details["failed"]:  # failed checks speak for themselves
        warnings.append(f"The checks are out of date: {verify.why}.")
    for name in (*map(fit_of, context.config.fitted), "predict", "score"):
        if name in stage_states and not stage_states[name].fresh:
            warnings.append(f"The stage {name} is left out, as {stage_states[name].why}.")
            break
    return warnings
