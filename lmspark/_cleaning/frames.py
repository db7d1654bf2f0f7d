"""The cleaning rules as a DataFrame function."""

from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from lmspark._cleaning.rules import Rules, clean
from lmspark._errors import LmsparkError
from lmspark._method.columns import named
from lmspark._method.months import FIRST_MONTH, LAST_MONTH, MAX_HISTORY, as_number
from lmspark._method.names import NO_EVENT, PANEL, SURVIVAL
from lmspark._sources.raw import UNREADABLE

_BUCKETS = 1024


class CleanedFrames(NamedTuple):
    loans: DataFrame
    panel: DataFrame
    rejects: DataFrame


def clean_frames(rows: DataFrame, keep_late_entry: bool, censor_gaps: bool) -> CleanedFrames:
    if missing := {"id", "month", "status"} - set(rows.columns):
        raise LmsparkError(f"The rows have no column {', '.join(sorted(missing))}. Rename yours first.")
    covariates = [name for name in rows.columns if name not in PANEL.names]
    month = as_number(F.col("month").try_cast("date"))
    age = F.col("age").try_cast("int") if "age" in rows.columns else F.lit(0)
    status = F.lower(F.trim(F.coalesce(F.col("status").cast("string"), F.lit(""))))
    status = F.regexp_replace(status, r"^0*(\d+?)(\.0*)?$", "$1")
    fault = (
        F.when(F.col("id").isNull(), "no id")
        .when(month.isNull() | ~month.between(FIRST_MONTH, LAST_MONTH), "unreadable month")
        .when(F.abs(age) > MAX_HISTORY, "unreadable age")
    )
    raw = rows.select(
        F.coalesce(F.col("id").cast("string"), F.lit("")).alias("id"),
        F.when(fault.isNull(), month).alias("month"),
        age.alias("age"),
        F.when(status.isin(*NO_EVENT), SURVIVAL).otherwise(status).alias("status"),
        fault.alias(UNREADABLE),
        *map(named, covariates),
    )
    monthly = to_arrow_schema(raw.select(*map(named, covariates)).schema)
    rules = Rules(keep_late_entry, censor_gaps, pa.schema([]), monthly)
    # A function has one result, so the rejects travel as rows of the panel with a reason.
    schema = pa.schema([*PANEL, *monthly, ("_reason", pa.string()), ("_detail", pa.string())])

    def clean_bucket(bucket: pa.Table) -> pa.Table:
        _, panel, rejects, _ = clean(bucket, None, rules)
        rejects = rejects.rename_columns(["id", "_reason", "_detail"])
        return pa.concat_tables([panel, rejects], promote_options="default")

    buckets = raw.groupBy(F.pmod(F.hash("id"), F.lit(_BUCKETS)))
    both = buckets.applyInArrow(clean_bucket, from_arrow_schema(schema))
    panel = both.where(F.col("_reason").isNull()).drop("_reason", "_detail")
    loans = panel.groupBy("id", "origination_month").agg(
        F.min("month").alias("entry_month"),
        F.max("month").alias("exit_month"),
        F.max_by("status", "month").alias("status"),
    )
    reason, detail = F.col("_reason").alias("reason"), F.col("_detail").alias("detail")
    return CleanedFrames(loans, panel, both.where(F.col("_reason").isNotNull()).select("id", reason, detail))
