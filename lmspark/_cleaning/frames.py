"""The cleaning rules as a DataFrame function."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._arrays.coded import plain_rows
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._compute.frames import Batches, map_groups
from lmspark._compute.internals import arrow_schema
from lmspark._compute.shipping import ship_package
from lmspark._errors import LmsparkError
from lmspark._expressions.program import Texts
from lmspark._expressions.series import Lookup
from lmspark._method.covariates import covariates_in
from lmspark._method.spark_columns import named
from lmspark._method.spark_time import step_number
from lmspark._schemas.names import PANEL
from lmspark._sources.raw import UNREADABLE
from lmspark._sources.statuses import own_statuses
from lmspark._sources.timing import Timing
from lmspark._time.axis import Axis

_BUCKETS = 1024  # of whole loans; a task holds one at a time


class CleanedFrames(NamedTuple):
    """What `lmspark.clean` returns."""

    loans: DataFrame
    panel: DataFrame
    rejects: DataFrame


def clean_frames(
    rows: DataFrame, keep_late_entry: bool, censor_gaps: bool, axis: Axis, texts: Texts, series: Mapping[str, Lookup]
) -> CleanedFrames:
    """Clean a panel's rows in Spark's tasks, by the pipeline's own rules. `texts` has any conditions."""
    if missing := {"id", "month", "status"} - set(rows.columns):
        raise LmsparkError(f"The rows have no column {', '.join(sorted(missing))}. Rename yours first.")
    covariates = [name for name in rows.columns if name not in PANEL.names]
    step = axis.step
    month = step_number(step, F.expr("try_cast(month AS DATE)"))
    age = F.expr("try_cast(age AS INT)") if "age" in rows.columns else F.lit(0)
    fault = (
        F.when(F.col("id").isNull(), "no id")
        .when(month.isNull() | ~month.between(step.first, step.last), "unreadable month")
        .when(F.abs(age) > step.oldest, "unreadable age")
    )
    raw = rows.select(
        F.coalesce(F.col("id").cast("string"), F.lit("")).alias("id"),
        F.when(fault.isNull(), month).alias("month"),
        age.alias("age"),
        F.col("status").cast("string").alias("status"),
        fault.alias(UNREADABLE),
        *map(named, covariates),
    )
    monthly = arrow_schema(raw.select(*map(named, covariates)).schema)
    rules = Rules(keep_late_entry, censor_gaps, pa.schema([]), monthly, timing=Timing(replace(axis, grain=None), step))
    if texts.events:
        program = texts.compile(covariates_in(rules.fixed, monthly), [], events=True)
        rules = replace(rules, conditions=program, series=series)
    # A function has one result, so the rejects travel as rows of the panel with a reason.
    schema = pa.schema([*PANEL, *monthly, ("_reason", pa.string()), ("_detail", pa.string())])

    def clean_bucket(bucket: pa.Table) -> Batches:
        statuses = own_statuses(bucket["status"].combine_chunks(), {})
        histories, rejects, _ = clean(bucket.drop_columns("status").append_column("status", statuses), None, rules)
        rejects = rejects.rename_columns(["id", "_reason", "_detail"])
        yield from pa.concat_tables([plain_rows(histories.panel()), rejects], promote_options="default").to_batches()

    ship_package(rows.sparkSession)
    buckets = raw.withColumn("_bucket", F.pmod(F.hash("id"), F.lit(_BUCKETS))).repartition("_bucket")
    both = map_groups(buckets, "_bucket", clean_bucket, schema)
    panel = both.where(F.col("_reason").isNull()).drop("_reason", "_detail")
    loans = panel.groupBy("id", "origination_month").agg(
        F.min("month").alias("entry_month"),
        F.max("month").alias("exit_month"),
        F.max_by("status", "month").alias("status"),
    )
    reason, detail = F.col("_reason").alias("reason"), F.col("_detail").alias("detail")
    return CleanedFrames(loans, panel, both.where(F.col("_reason").isNotNull()).select("id", reason, detail))
