"""The `sizes`, `hazards` and `errors` stages."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._arrow.audit import Audit
from lmspark._arrow.files import DamagedFileError
from lmspark._config.model import Config
from lmspark._method.covariates import Macro
from lmspark._method.errors import errors
from lmspark._method.hazards import hazards
from lmspark._method.names import ORIGINAL
from lmspark._method.size_table import size_table
from lmspark._method.stack_ends import original_ends
from lmspark._pipeline.context import Context
from lmspark._pipeline.datasets import as_built, dataset_names, stage_of
from lmspark._pipeline.macro import as_sources, macro_values
from lmspark._pipeline.scan import scan
from lmspark._pipeline.segments import labels_of, segment_columns, segments_of
from lmspark._pipeline.stage import Built, Stage, keys_of


def sizes_stage() -> Stage:
    def build(context: Context) -> Built:
        return Built(context.save("size_table", size_table(context.loans)), {})

    return Stage("sizes", ["clean"], ["size_table"], build)


def hazards_stage(config: Config) -> Stage:
    needs = ["clean", *map(stage_of, dataset_names(config))]
    settings = keys_of("hazards", dict(config.hazards)) | {"samples": sorted(config.samples)}
    tables = _with_segments("hazards", config)
    return Stage("hazards", needs, tables, _build_hazards, settings, lambda c: as_sources(_segment_macro(c)))


def errors_stage(config: Config) -> Stage:
    settings = keys_of("errors", dict(config.errors))
    return Stage("errors", ["hazards"], _with_segments("errors", config), _build_errors, settings)


def _with_segments(table: str, config: Config) -> list[str]:
    return [table, f"{table}_by_segment"] if config.hazards.by else [table]


def _segment_macro(context: Context) -> Macro:
    return macro_values(context, context.config.hazards.by)


def _build_hazards(context: Context) -> Built:
    by, census, macro = context.config.hazards.by, context.census, _segment_macro(context)
    datasets = [as_built(context, name) for name in dataset_names(context.config)]
    segments = segments_of(context, macro)
    audits = scan(context, datasets, segments, macro, original=bool(by))
    for audit in (audit for audit in audits.values() if "files" in audit.faults):
        raise DamagedFileError(audit.examples["files"])
    designs = {dataset.name: dataset.sampler.design for dataset in datasets}

    def ends_of(audits: dict[str, Audit], by_segment: bool) -> dict[str, pa.Table]:
        return {name: audit.ends.ends(census.statuses, by_segment) for name, audit in audits.items()}

    def hazards_of(ends: dict[str, pa.Table]) -> DataFrame:
        named = [table.append_column("dataset", pa.repeat(name, len(table))) for name, table in ends.items()]
        return hazards(context.spark.createDataFrame(pa.concat_tables(named)), census.events, designs)

    overall = ends_of(audits, False) | {ORIGINAL: original_ends(census, context.config.stack.grid())}
    rows = context.save("hazards", hazards_of(overall).drop("segment"))
    if by:
        labels = F.broadcast(context.spark.createDataFrame(labels_of(segments, by)))
        within = hazards_of(ends_of(audits, True))
        columns = ["dataset", *segment_columns(by), *within.columns[2:]]
        context.save("hazards_by_segment", within.join(labels, "segment", "inner").select(*columns))
    return Built(rows, {})


def _build_errors(context: Context) -> Built:
    config = context.config
    for suffix, segments in [("", [])] + [("_by_segment", segment_columns(config.hazards.by))] * bool(
        config.hazards.by
    ):
        table = context.warehouse.table(f"hazards{suffix}").files
        stored = context.frame(table, ["dataset", *segments, "landmark", "event", "month_after_landmark", "hazard"])
        context.save(f"errors{suffix}", errors(stored, list(config.samples), config.errors.horizons, segments))
    horizon = max(config.errors.horizons)
    means = {table: _means(context, table, horizon) for table in _with_segments("errors", config)}
    return Built(context.warehouse.table("errors").rows, {"horizon": horizon, **means})


def _means(context: Context, table: str, horizon: int) -> dict[str, dict[str, Any]]:
    """Each sample's errors, averaged over landmarks, events and any segments."""
    rows = context.warehouse.table(table).files.read(["dataset", "horizon", "mae", "rmse"])
    groups = rows.filter(pc.field("horizon") == horizon).group_by("dataset", use_threads=False)
    means = groups.aggregate([("mae", "mean"), ("rmse", "mean")]).to_pylist()
    return {row["dataset"]: {"mae": row["mae_mean"], "rmse": row["rmse_mean"]} for row in means}
