"""Fill the report's template, and put its scripts, styles and data inside the one page."""

import base64
import hashlib
from importlib.resources import files

import jinja2
from plotly.offline import get_plotlyjs

from lmspark._cleaning.summary import DROPPED, LOANS_LEFT_OUT
from lmspark._method.segment_errors import list_segments, segment_names
from lmspark._report.curves import pack_curves
from lmspark._report.findings import Findings
from lmspark._report.models import pack_models
from lmspark._report.summaries import list_datasets, list_events, mean_errors, mean_segment_errors, size_series

# Joined into one script, in this order: a page opened from a file cannot import modules.
SCRIPTS = (
    "chart.js",
    "tables.js",
    "curves.js",
    "sizes.js",
    "hazards.js",
    "incidence.js",
    "errors.js",
    "validation.js",
    "models.js",
    "main.js",
)


def render(findings: Findings) -> str:
    """The report as one HTML document, to be saved as UTF-8."""
    datasets = list_datasets(findings)
    events = list_events(findings)
    errors = mean_errors(findings.errors)
    checks = [] if findings.checks is None else findings.checks.to_pylist()
    sizes = findings.segment_sizes
    scripts = [get_plotlyjs(), "\n".join(_asset(name) for name in SCRIPTS)]
    failures_first = sorted(checks, key=lambda check: (bool(check["passed"]), check["table"] or "", check["name"]))
    return _template().render(
        findings=findings,
        step=findings.axis.step.name,
        rows_dropped=DROPPED,
        loans_left_out=LOANS_LEFT_OUT,
        data={
            "datasets": datasets,
            "time": {"step": findings.axis.step.name, "days": findings.axis.step.days, "byAge": findings.axis.by_age},
            "events": events,
            "sizes": size_series(findings.size_table, findings.axis),
            "curves": pack_curves(findings.hazards, [dataset["name"] for dataset in datasets], events, findings.axis),
            "errors": errors,
            "models": pack_models(findings),
            "segmentErrors": mean_segment_errors(findings),
        },
        horizons=sorted({error["horizon"] for error in errors}),
        segment_names=[] if sizes is None else segment_names(sizes),
        segments=[] if sizes is None else list_segments(sizes),
        checks=failures_first,
        css=_asset("report.css"),
        scripts=scripts,
        script_hashes=[_sha256(script) for script in scripts],
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["thousands"] = "{:,}".format
    return environment.get_template("report.html.j2")


def _asset(name: str) -> str:
    return (files("lmspark._report") / "assets" / name).read_text(encoding="utf-8")


def _sha256(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode("ascii")
