"""The `errors` stage: how far each sample's hazards lie from the original's, overall and within segments."""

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
    return Stage(
        name="errors",
        needs=["hazards"],
        tables=with_segments("errors", config),
        build=_build,
        settings=keys_of("errors", dict(config.errors)),
        on_spark=True,
    )


def _build(context: Context) -> Built:
    config = context.config
    label_columns = segment_columns(config.hazards.by, context.axis)
    _write_errors(context, "hazards", "errors", label_columns=[])
    if config.hazards.by:
        _write_errors(context, "hazards_by_segment", "errors_by_segment", label_columns)

    horizon = max(config.errors.horizons)
    means = {table: _means(context, table, horizon) for table in with_segments("errors", config)}
    details = {"horizon": horizon, "step": context.axis.step.name, **means}
    if config.hazards.by:
        sizes = stored_segment_sizes(context)
        details["errors_by_segment_weighted"] = _weighted_means(context, sizes, horizon)
        details["segments"] = [segment._asdict() for segment in list_segments(sizes)]
        details["segments_by"] = label_columns
    return Built(context.warehouse.table("errors").rows, details)


def _write_errors(context: Context, hazards_table: str, errors_table: str, label_columns: list[str]) -> None:
    horizons = context.config.errors.horizons
    columns = ["dataset", "landmark", "event", "month_after_landmark", "hazard"]
    if context.axis.by_age:
        columns.append(LANDMARK_AGE)
    hazards = context.read(hazards_table, [*columns, *label_columns])
    most_rows = context.warehouse.table(hazards_table).rows * len(horizons)
    context.save(errors_table, errors(hazards, list(context.config.samples), horizons, label_columns), most_rows)


def stored_segment_sizes(context: Context) -> pa.Table:
    """The number of loans in each segment at each landmark."""
    hazards = context.warehouse.table("hazards_by_segment").files
    label_columns = segment_columns(context.config.hazards.by, context.axis)
    batches = (batch for file in hazards.files for batch in hazards.batches(file, [*HAZARD_COLUMNS, *label_columns]))
    return segment_sizes(batches, label_columns)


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
