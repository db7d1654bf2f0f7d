"""Reduces the findings to the lists that the page draws.

Users' names are always values here, never keys: in JavaScript a key such as `__proto__` is not plain data.
"""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._method.segment_errors import weighted_errors
from lmspark._report.findings import Findings
from lmspark._time.axis import Axis
from lmspark._time.months import day_number

UNSAMPLED = ("original", "super")


def list_datasets(findings: Findings) -> list[dict[str, Any]]:
    """The original, the super dataset if there is one, then every sample that any table names."""
    named = [*findings.methods, *findings.rows]
    for table in (findings.hazards, findings.errors, findings.segment_errors):
        named += _distinct(table, "dataset")
    first = ["original", "super"] if "super" in named else ["original"]
    names = dict.fromkeys([*first, *named])
    rows = {"original": findings.cleaning["panel_rows"], **findings.rows}
    return [
        {
            "name": name,
            "sampled": name not in UNSAMPLED,
            "method": findings.methods.get(name),
            "rows": rows.get(name),
        }
        for name in names
    ]


def list_events(findings: Findings) -> list[str]:
    """The events that have hazards, in alphabetical order."""
    return _distinct(findings.hazards, "event")


def size_series(size_table: pa.Table, axis: Axis) -> list[dict[str, Any]]:
    """Counts by date or age for each status, the largest first."""
    series: dict[str, dict[str, Any]] = {}
    for cell in size_table.to_pylist():
        status = series.setdefault(cell["status"], {"status": cell["status"], "months": [], "counts": []})
        number = axis.step.of_day(day_number(cell["month"]))
        status["months"].append(cell["month"].isoformat() if axis.origin is None else number - axis.origin)
        status["counts"].append(cell["count"])
    return sorted(series.values(), key=lambda status: (-sum(status["counts"]), status["status"]))


def mean_errors(errors: pa.Table | None) -> list[dict[str, Any]]:
    """Errors by (dataset, event, horizon), averaged over the landmarks, and segments, that have one."""
    if errors is None or errors.num_rows == 0:
        return []
    schema = pa.schema(
        {
            "dataset": pa.string(),
            "event": pa.string(),
            "horizon": pa.int64(),
            "missing_months": pa.int64(),
            "mae": pa.float64(),
            "rmse": pa.float64(),
        }
    )
    return (
        errors.select(schema.names)
        .cast(schema)
        .group_by(["dataset", "event", "horizon"], use_threads=False)
        .aggregate([("mae", "mean"), ("rmse", "mean"), ("mae", "count"), ("missing_months", "sum")])
        .to_pylist()
    )


def mean_segment_errors(findings: Findings) -> list[dict[str, Any]]:
    """Errors by (dataset, event, horizon), in which each segment counts for its loans at the landmark."""
    means = mean_errors(findings.segment_errors)
    if not means:
        return []
    by = ("dataset", "event", "horizon")
    weighted = weighted_errors(findings.segment_errors, findings.segment_sizes, by)
    for row in means:
        found = weighted.get(tuple(row[name] for name in by), {})
        row.update(mae_mean=found.get("mae"), rmse_mean=found.get("rmse"))
    return means


def _distinct(table: pa.Table | None, column: str) -> list[str]:
    if table is None or table.num_rows == 0:
        return []
    return sorted(pc.unique(table[column].cast(pa.string())).to_pylist())
