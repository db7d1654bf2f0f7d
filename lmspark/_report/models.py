"""The models' results as plain data, for assets/models.js."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._model.saved import Saved
from lmspark._report.findings import Findings
from lmspark._schemas.names import ORIGINAL, SUPER, SURVIVAL
from lmspark._time.axis import Axis

_MOST_LANDMARKS, _POINTS = 60, 80


def pack_models(findings: Findings) -> dict[str, Any] | None:
    saved, tables, axis = findings.models, findings.model_tables, findings.axis
    if not (saved or "scores" in tables):
        return None
    every = sorted({date for table in tables.values() for date in table["landmark"].unique().to_pylist()})
    shown = every[:: -(1 + len(every) // _MOST_LANDMARKS)][::-1]
    is_shown = pc.field("landmark").isin(pa.array(shown, pa.date32()))
    rows = {name: _rows(its if name == "scores" else its.filter(is_shown), axis) for name, its in tables.items()}
    reach = max((row["month_after_landmark"] for row in rows.get("projections", ())), default=0)
    observed = findings.hazards.filter(
        is_shown & (pc.field("dataset") == ORIGINAL) & (pc.field("month_after_landmark") <= reach)
    ).select(["landmark", "event", "month_after_landmark", "cumulative_incidence"])
    means = findings.mean_scores
    landmarks = axis.step.from_dates(pa.array(shown, pa.date32())).tolist()
    scored = [row["at"] for row in rows.get("calibration", ()) if row["observed"]]
    return (
        {"scores": [], "calibration": [], "projections": []}
        | rows
        | {
            "names": [*dict.fromkeys([*saved, *(row["model"] for row in means)])],
            "events": sorted(
                {event for its in saved.values() for event in its.events} | {row["event"] for row in means}
            ),
            "within": sorted({row["within"] for row in means}),
            "landmarks": [*map(axis.label, landmarks)],
            "start": landmarks.index(sorted(scored)[len(scored) // 2]) if scored else 0,
            "fits": [_fit(name, model) for name, model in saved.items()],
            "observed": _rows(observed, axis),
            "means": means,
            "liveBook": _live_book(findings),
            "comparisons": [*_comparisons(saved)],
        }
    )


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
    """In order of time, with each landmark's label and number."""
    order = [
        (name, "ascending") for name in ("landmark", "month_after_landmark", "group") if name in table.schema.names
    ]
    table = table.sort_by(order).select(
        [name for name in table.schema.names if name != "month" and "hazard" not in name]
    )
    return [
        {key: float(f"{cell:.5g}") if isinstance(cell, float) else cell for key, cell in row.items()}
        | {"landmark": axis.label(at), "at": at}
        for row, at in zip(table.to_pylist(), axis.step.from_dates(table["landmark"]).tolist(), strict=True)
    ]


def _fit(name: str, model: Saved) -> dict[str, Any]:
    return model.model_dump(include={"family", "formula", "events", "terms", "estimates", "sds"}) | {
        "name": name,
        "errors": model.errors.tolist(),
        "rows": model.fit.get("rows"),
        "on": model.fit.get("on"),
        "splines": [*_splines(model)],
    }


def _splines(model: Saved) -> Iterator[dict[str, Any]]:
    """What each adds to η, less its mean over the fitted rows. Its interactions are left out."""
    basis, columns = model.basis, [*model.basis.columns.values()]
    for text, factor in basis.formula.factors.items():
        own = [at for at, column in enumerate(columns) if [its for its, _ in column] == [text]]
        if factor.kind in ("plain", "levels") or not own:
            continue
        state = basis.states[text]
        if "knots" in state:
            x = np.linspace(state["knots"][0], state["knots"][-1], _POINTS)
        else:
            x = state["centres"][0] + np.linspace(-2, 2, _POINTS) * np.sqrt(state["norms"][1] / state["norms"][0])
        values = basis.spread(factor, x)[[columns[at][0][1] for at in own]] - np.array(model.means)[own, None]
        variances = np.einsum("ax,kab,bx->kx", values, np.array(model.covariance)[:, own][:, :, own], values)
        effects = np.array(model.estimates)[:, own] @ values
        yield {"name": text, "x": x.tolist(), "y": effects.tolist(), "se": np.sqrt(variances.clip(0)).tolist()}


def _comparisons(saved: Mapping[str, Saved]) -> Iterator[list[str]]:
    """Each fit on the super dataset, followed by those that differ from it only in their sample."""

    def kind(model: Saved) -> list[Any]:
        return [model.terms, model.means, model.events, *map(model.fit.get, ("family", "through", "penalty"))]

    for name, whole in saved.items():
        alike = [other for other, its in saved.items() if its.fit.get("on") != SUPER and kind(its) == kind(whole)]
        if whole.fit.get("on") == SUPER and alike:
            yield [name, *alike]
