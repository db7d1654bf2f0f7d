"""The `errors` stage."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._method.errors import errors
from lmspark._method.segment_errors import HAZARD_COLUMNS, list_segments, segment_sizes, weighted_errors
from lmspark._schemas.names import LANDMARK_AGE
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
    details = {"horizon": horizon, "step": context.axis.step.name, **means}
    if config.hazards.by:
        sizes = stored_segment_sizes(context)
        details["errors_by_segment_weighted"] = _weighted_means(context, sizes, horizon)
        details["segments"] = [segment._asdict() for segment in list_segments(sizes)]
        details["segments_by"] = segment_columns(context)
    return Built(context.warehouse.table("errors").rows, details)


def stored_segment_sizes(context: Context) -> pa.Table:
    """The loans of each segment at each landmark."""
    hazards, segments = context.warehouse.table("hazards_by_segment").files, segment_columns(context)
    batches = (batch for file in hazards.files for batch in hazards.batches(file, [*HAZARD_COLUMNS, *segments]))
    return segment_sizes(batches, segments)


def _weighted_means(context: Context, sizes: pa.Table, horizon: int) -> dict[str, dict[str, Any]]:
    """Each sample's errors within segments, with each segment weighted by its loans at the landmark."""
    rows = context.warehouse.table("errors_by_segment").files.read().filter(pc.field("horizon") == horizon)
    return {dataset: means for (dataset,), means in weighted_errors(rows, sizes, ["dataset"]).items()}


def _means(context: Context, table: str, horizon: int) -> dict[str, dict[str, Any]]:
    """Each sample's errors, averaged over landmarks, events and any segments."""
    rows = context.warehouse.table(table).files.read(["dataset", "horizon", "mae", "rmse"])
    groups = rows.filter(pc.field("horizon") == horizon).group_by("dataset", use_threads=False)
    means = groups.aggregate([("mae", "mean"), ("rmse", "mean")]).to_pylist()
    return {row["dataset"]: {"mae": row["mae_mean"], "rmse": row["rmse_mean"]} for row in means}
