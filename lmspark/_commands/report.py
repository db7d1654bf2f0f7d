"""Gather the stored results for the HTML report."""

from pathlib import Path

import pyarrow as pa

from lmspark._context.context import Context
from lmspark._context.macro import SERIES
from lmspark._errors import LmsparkError
from lmspark._report import Findings, render
from lmspark._run.summary import score_details
from lmspark._run.freshness import require, states
from lmspark._stages import all_stages
from lmspark._stages.datasets import dataset_names, stage_of
from lmspark._stages.errors import stored_segment_sizes
from lmspark._stages.models import fit_of, load_model

_MODEL_TABLES = {"projections": "predict", "scores": "score", "calibration": "score"}


def write_report(context: Context, out: Path) -> None:
    require(context, ["clean", "sizes", "hazards", "errors"])
    config, clean = context.config, context.runs["clean"]

    def read(name: str) -> pa.Table:
        return context.warehouse.table(name).files.read()

    found = states(context, all_stages(config))
    verify, current = found["verify"], {name for name, state in found.items() if state.fresh}
    late = [name for name in (*map(fit_of, config.fitted), "predict", "score") if name in found.keys() - current]
    notes = [f"The stage {name} is left out, as {found[name].why}." for name in late[:1]]
    has_checks = verify.state != "missing"
    failed = has_checks and context.runs["verify"].details["failed"]
    findings = Findings(
        title=context.warehouse.location.rpartition("/")[2],
        synthetic=all(
            "synthetic_historical_data" in name for name in clean.basis["sources"] if not name.startswith(SERIES)
        ),
        notes=[f"The checks are out of date: {verify.why}."] * (has_checks and not (verify.fresh or failed)) + notes,
        cleaning=clean.details,
        agency=clean.details["agency"],
        rows={name: context.runs[stage_of(name)].details["rows"] for name in dataset_names(config)},
        methods={name: keys["method"] for name, keys in config.samples.items()},
        size_table=read("size_table"),
        hazards=read("hazards"),
        errors=read("errors"),
        segment_errors=read("errors_by_segment") if config.hazards.by else None,
        segment_sizes=stored_segment_sizes(context) if config.hazards.by else None,
        checks=read("checks") if has_checks else None,
        axis=context.axis,
        models={name: load_model(context, name) for name in config.predicted if {fit_of(name), "predict"} & current},
        model_tables={name: read(name) for name, stage in _MODEL_TABLES.items() if stage in current},
        mean_scores=score_details(context)["means"] if "score" in current else [],
    )
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(render(findings).encode())
    except OSError as error:
        raise LmsparkError(f"{out} cannot be written: {error.strerror}. Give --out another file.") from None
