"""The models' results as plain data, for assets/models.js."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._model.saved import Saved
from lmspark._report.findings import Findings
from lmspark._report.splines import spline_curves
from lmspark._schemas.names import ORIGINAL, SUPER, SURVIVAL
from lmspark._time.axis import Axis

_MOST_LANDMARKS = 60


def pack_models(findings: Findings) -> dict[str, Any] | None:
    """All that the page shows of the models, or None if there is neither a fitted model nor a score."""
    models = findings.models
    tables = findings.model_tables
    axis = findings.axis
    if not models and "scores" not in tables:
        return None
    shown = _landmarks_to_show(tables)
    is_shown = pc.field("landmark").isin(shown)
    rows: dict[str, list[dict[str, Any]]] = {"scores": [], "calibration": [], "projections": []}
    for name, table in tables.items():
        rows[name] = _rows(table if name == "scores" else table.filter(is_shown), axis)

    last_projected = max((row["month_after_landmark"] for row in rows["projections"]), default=0)
    observed = findings.hazards.filter(
        is_shown & (pc.field("dataset") == ORIGINAL) & (pc.field("month_after_landmark") <= last_projected)
    ).select(["landmark", "event", "month_after_landmark", "cumulative_incidence"])
    means = findings.mean_scores
    events = {event for model in models.values() for event in model.events} | {row["event"] for row in means}
    landmarks = axis.step.from_dates(shown).tolist()
    # The page opens on the middle one of the landmarks at which an event was observed.
    with_events = sorted(row["at"] for row in rows["calibration"] if row["observed"])
    return {
        **rows,
        "names": list(dict.fromkeys([*models, *(row["model"] for row in means)])),
        "events": sorted(events),
        "within": sorted({row["within"] for row in means}),
        "landmarks": [axis.label(landmark) for landmark in landmarks],
        "start": landmarks.index(with_events[len(with_events) // 2]) if with_events else 0,
        "fits": [_fit(name, model) for name, model in models.items()],
        "observed": _rows(observed, axis),
        "means": means,
        "liveBook": _live_book(findings),
        "comparisons": list(_comparisons(models)),
    }


def _landmarks_to_show(tables: Mapping[str, pa.Table]) -> pa.Array:
    """The dates of evenly spaced landmarks, in order. They are counted from the last, so that it is among them."""
    dates = {date for table in tables.values() for date in table["landmark"].unique().to_pylist()}
    stride = 1 + len(dates) // _MOST_LANDMARKS
    return pa.array(sorted(sorted(dates, reverse=True)[::stride]), pa.date32())


def _live_book(findings: Findings) -> dict[str, Any]:
    """The loans that survive the data's last step, and by condition those that are reported there but were ended."""
    sizes = findings.size_table
    is_live = (pc.field("month") == pc.max(sizes["month"])) & (pc.field("status") == SURVIVAL)
    ended = findings.cleaning.get("ended_but_reported", {})
    return {
        "loans": sum(sizes.filter(is_live)["count"].to_pylist()),
        "ended": {name: count for name, count in ended.items() if count},
    }


def _rows(table: pa.Table, axis: Axis) -> list[dict[str, Any]]:
    """The table's rows in order of time, to five digits. A landmark becomes its label, with its number under "at"."""
    names = table.schema.names
    order = [(name, "ascending") for name in ("landmark", "month_after_landmark", "group") if name in names]
    table = table.sort_by(order).select([name for name in names if name != "month" and "hazard" not in name])
    rows = []
    for row, landmark in zip(table.to_pylist(), axis.step.from_dates(table["landmark"]).tolist(), strict=True):
        rounded = {key: float(f"{cell:.5g}") if isinstance(cell, float) else cell for key, cell in row.items()}
        rows.append(rounded | {"landmark": axis.label(landmark), "at": landmark})
    return rows


def _fit(name: str, model: Saved) -> dict[str, Any]:
    return model.model_dump(include={"family", "formula", "events", "terms", "estimates", "sds"}) | {
        "name": name,
        "errors": model.errors.tolist(),
        "rows": model.fit.get("rows"),
        "on": model.fit.get("on"),
        "splines": spline_curves(model),
    }


def _comparisons(models: Mapping[str, Saved]) -> Iterator[list[str]]:
    """The name of each fit on the super dataset, followed by those of the fits that differ only in their sample."""
    on_samples = {name: model for name, model in models.items() if model.fit.get("on") != SUPER}
    for name, model in models.items():
        if name in on_samples:
            continue
        alike = [rival for rival in on_samples if _specification(models[rival]) == _specification(model)]
        if alike:
            yield [name, *alike]


def _specification(model: Saved) -> list[Any]:
    """What two fits must share for their coefficients to be compared."""
    return [model.terms, model.means, model.events, *map(model.fit.get, ("family", "through", "penalty"))]
