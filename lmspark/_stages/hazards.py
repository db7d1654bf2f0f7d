"""The `hazards` stage: each dataset's hazards at each landmark, overall and within the segments of `hazards.by`.

It reads the stored rows once, for their stack ends: the stacks counted by landmark, last step, last status and
weight. The hazards follow from those.
"""

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._compute.frames import frame_of
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import as_sources, macro_values
from lmspark._method.covariates import Macro
from lmspark._method.hazards import hazards
from lmspark._method.samplers.base import SamplingDesign
from lmspark._method.spark_time import with_landmark_age
from lmspark._method.stack_ends import original_ends
from lmspark._schemas.names import ORIGINAL
from lmspark._schemas.results import HAZARDS, columns_by_segment
from lmspark._stacking.bands import labels_of, segment_columns, segments_of
from lmspark._stages.datasets import as_built, dataset_names, scan, stage_of, stored_covariates
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage, keys_of
from lmspark._warehouse.files import DamagedFileError


def hazards_stage(config: Config) -> Stage:
    return Stage(
        name="hazards",
        needs=[*stages_for(config, config.hazards.by), *map(stage_of, dataset_names(config))],
        tables=with_segments("hazards", config),
        build=_build,
        settings=keys_of("hazards", dict(config.hazards)) | {"samples": sorted(config.samples)},
        sources=lambda context: as_sources(_segment_macro(context)),
        on_spark=True,
    )


def with_segments(table: str, config: Config) -> list[str]:
    """The name of a table, and that of its twin by segment if the config asks for segments."""
    return [table, f"{table}_by_segment"] if config.hazards.by else [table]


def _segment_macro(context: Context) -> Macro:
    return macro_values(context, context.config.hazards.by)


def _build(context: Context) -> Built:
    by = context.config.hazards.by
    loan_counts = context.cleaned.loan_counts
    macro = _segment_macro(context)
    datasets = [as_built(context, name) for name in dataset_names(context.config)]
    segments = segments_of(stored_covariates(context, context.config, macro), by, "hazards.by")
    audits = scan(context, datasets, segments, macro, original=bool(by))
    if damaged := [audit.examples["files"] for audit in audits.values() if "files" in audit.faults]:
        raise DamagedFileError(damaged[0])
    designs = {dataset.name: dataset.sampler.design for dataset in datasets}

    ends = {name: audit.ends.ends(loan_counts.statuses) for name, audit in audits.items()}
    ends[ORIGINAL] = original_ends(loan_counts, context.grid)
    _, landmark_step_pairs = loan_counts.super_size(context.grid)
    most_rows = landmark_step_pairs * len(loan_counts.events) * len(ends)
    overall = with_landmark_age(context.axis, _hazards_of(context, ends, designs).select(*HAZARDS.names))
    rows = context.save("hazards", overall, most_rows)

    if by:
        label_columns = segment_columns(by, context.axis)
        labels = F.broadcast(frame_of(context.workers.spark, labels_of(segments, label_columns)))
        ends = {name: audit.ends.ends(loan_counts.statuses, by_segment=True) for name, audit in audits.items()}
        labelled = _hazards_of(context, ends, designs).join(labels, "segment", "inner")
        by_segment = with_landmark_age(context.axis, labelled.select(*columns_by_segment(HAZARDS, label_columns)))
        context.save("hazards_by_segment", by_segment, most_rows * segments.count)
    return Built(rows, {})


def _hazards_of(context: Context, ends: dict[str, pa.Table], designs: dict[str, SamplingDesign]) -> DataFrame:
    """The hazards that follow from each dataset's stack ends, with the number of their `segment`."""
    named = [table.append_column("dataset", pa.repeat(name, len(table))) for name, table in ends.items()]
    frame = frame_of(context.workers.spark, pa.concat_tables(named))
    return hazards(frame, context.cleaned.loan_counts.events, designs, context.axis.step)
