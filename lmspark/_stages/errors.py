"""The `errors` stage."""

from typing import Any

import pyarrow.compute as pc

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._method.errors import errors
from lmspark._method.names import LANDMARK_AGE
from lmspark._stacking.bands import segment_columns
from lmspark._stages.hazards import with_segments
from lmspark._stages.stage import Built, Stage, keys_of


def errors_stage(config: Config) -> Stage:
    settings = keys_of("errors", dict(config.errors))
    return Stage("errors", ["hazards"], with_segments("errors", config), _build, settings, on_spark=True)


def _build(context: Context) -> Built:
    config = context.config
    columns = ["dataset", "landmark", "event", "month_after_landmark", "hazard", *[LANDMARK_AGE] * context.axis.by_age]
    for suffix, segments in [("", [])] + [("_by_segment", segment_columns(context))] * bool(config.hazards.by):
        stored = context.read(f"hazards{suffix}", [*columns, *segments])
        most = context.warehouse.table(f"hazards{suffix}").rows * len(config.errors.horizons)
        context.save(f"errors{suffix}", errors(stored, list(config.samples), config.errors.horizons, segments), most)
    horizon = max(config.errors.horizons)
    means = {table: _means(context, table, horizon) for table in with_segments("errors", config)}
    return Built(context.warehouse.table("errors").rows, {"horizon": horizon, "step": context.axis.step.name, **means})


def _means(context: Context, table: str, horizon: int) -> dict[str, dict[str, Any]]:
    """Each sample's errors, averaged over landmarks, events and any segments."""
    rows = context.warehouse.table(table).files.read(["dataset", "horizon", "mae", "rmse"])
    groups = rows.filter(pc.field("horizon") == horizon).group_by("dataset", use_threads=False)
    means = groups.aggregate([("mae", "mean"), ("rmse", "mean")]).to_pylist()
    return {row["dataset"]: {"mae": row["mae_mean"], "rmse": row["rmse_mean"]} for row in means}
