"""The `hazards` stage."""

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._audit.audit import Audit
from lmspark._audit.scan import scan
from lmspark._compute.frames import frame_of
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import as_sources, macro_values
from lmspark._method.covariates import Macro
from lmspark._method.hazards import hazards
from lmspark._method.spark_time import with_landmark_age
from lmspark._method.stack_ends import original_ends
from lmspark._schemas.names import ORIGINAL
from lmspark._stacking.bands import labels_of, segment_columns, segments_of
from lmspark._stacking.datasets import as_built, dataset_names, stage_of
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage, keys_of
from lmspark._warehouse.files import DamagedFileError


def hazards_stage(config: Config) -> Stage:
    needs = [*stages_for(config, config.hazards.by), *map(stage_of, dataset_names(config))]
    settings = keys_of("hazards", dict(config.hazards)) | {"samples": sorted(config.samples)}
    tables = with_segments("hazards", config)
    return Stage("hazards", needs, tables, _build, settings, lambda c: as_sources(_segment_macro(c)), on_spark=True)


def with_segments(table: str, config: Config) -> list[str]:
    return [table, f"{table}_by_segment"] if config.hazards.by else [table]


def _segment_macro(context: Context) -> Macro:
    return macro_values(context, context.config.hazards.by)


def _build(context: Context) -> Built:
    by, loan_counts, macro = context.config.hazards.by, context.cleaned.loan_counts, _segment_macro(context)
    datasets = [as_built(context, name) for name in dataset_names(context.config)]
    segments = segments_of(context, macro, context.config, by, "hazards.by")
    audits = scan(context, datasets, segments, macro, original=bool(by))
    for audit in (audit for audit in audits.values() if "files" in audit.faults):
        raise DamagedFileError(audit.examples["files"])
    designs = {dataset.name: dataset.sampler.design for dataset in datasets}

    def ends_of(audits: dict[str, Audit], by_segment: bool) -> dict[str, pa.Table]:
        return {name: audit.ends.ends(loan_counts.statuses, by_segment) for name, audit in audits.items()}

    def hazards_of(ends: dict[str, pa.Table]) -> DataFrame:
        named = [table.append_column("dataset", pa.repeat(name, len(table))) for name, table in ends.items()]
        frame = frame_of(context.workers.spark, pa.concat_tables(named))
        return with_landmark_age(context.axis, hazards(frame, loan_counts.events, designs, context.axis.step))

    overall = ends_of(audits, False) | {ORIGINAL: original_ends(loan_counts, context.grid)}
    most = loan_counts.super_size(context.grid)[1] * len(loan_counts.events) * len(overall)
    rows = context.save("hazards", hazards_of(overall).drop("segment"), most)
    if by:
        labels = F.broadcast(frame_of(context.workers.spark, labels_of(segments, segment_columns(context))))
        within = hazards_of(ends_of(audits, True))
        columns = ["dataset", *segment_columns(context), *within.columns[2:]]
        context.save(
            "hazards_by_segment", within.join(labels, "segment", "inner").select(*columns), most * segments.count
        )
    return Built(rows, {})
