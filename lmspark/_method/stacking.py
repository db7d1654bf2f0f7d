"""The stacker in plain DataFrame operations: the `spark` engine."""

from collections.abc import Sequence

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lmspark._method.covariates import Covariate, Macro
from lmspark._method.spark_columns import named
from lmspark._method.spark_time import last_step_of_stack, macro_month, step_date, step_number
from lmspark._schemas.names import START_DATE, SURVIVAL
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks

_LOAN_GROUPS = 8  # lets one large origination month use several cores


def stack(
    picks: DataFrame,
    loans: DataFrame,
    landmarks: Landmarks,
    covariates: Sequence[Covariate] = (),
    panel: DataFrame | None = None,
) -> DataFrame:
    """Expand each pick to its loan's rows from the landmark on. No expanded row is shuffled."""
    step = landmarks.axis.step
    fixed = [named(c.source).alias(f"c{i}") for i, c in enumerate(covariates) if c.fixed]
    monthly = [named(c.source).alias(f"c{i}") for i, c in enumerate(covariates) if not c.fixed]
    entry, exit_ = step_number(step, "entry_month").alias("entry"), step_number(step, "exit_month").alias("exit")
    histories = loans.select("id", "origination_month", entry, exit_, "status", *fixed)
    if monthly and panel is not None:
        months = F.sort_array(F.collect_list(F.struct("month", *monthly))).alias("months")
        histories = histories.join(panel.groupBy("id").agg(months), "id", "inner")

    # Named unlike the result's columns, which Spark 3.5 would take in their place inside an index.
    landmark, month = F.col("at"), F.col("later")
    pick = F.struct(F.col("landmark").alias("at"), "weight")
    picks_of_loan = picks.groupBy("id").agg(F.sort_array(F.collect_list(pick)).alias("picks"))
    rows = (
        histories.join(picks_of_loan, "id", "inner")
        .repartition("origination_month", F.pmod(F.hash("id"), F.lit(_LOAN_GROUPS)))
        .sortWithinPartitions("origination_month", "entry", "exit", "id")
        .select("*", F.inline("picks"))
        .where(landmark.between(F.col("entry"), F.col("exit")))
        .withColumn("later", F.explode(F.sequence(landmark, last_step_of_stack(landmarks, landmark, F.col("exit")))))
    )

    def value(i: int, covariate: Covariate) -> Column:
        if covariate.fixed:
            return F.col(f"c{i}")
        return F.col("months")[(landmark if covariate.at_landmark else month) - F.col("entry")][f"c{i}"]

    return rows.select(
        "id",
        "origination_month",
        step_date(step, landmark).alias("landmark"),
        step_date(step, month).alias("month"),
        (month - landmark + 1).alias("month_after_landmark"),
        F.when(month == F.col("exit"), F.col("status")).otherwise(SURVIVAL).alias("status"),
        "weight",
        *(value(i, covariate).alias(covariate.column) for i, covariate in enumerate(covariates)),
    )


def with_macro(panel: DataFrame, loans: DataFrame, macro: Macro, axis: Axis) -> DataFrame:
    """The panel with a column for each series."""
    if macro and axis.grain:
        panel = panel.join(loans.select("id", START_DATE), "id", "inner")
    for name, series in macro.items():
        first = min(series)
        values = np.array([series.get(month, np.nan) for month in range(first, max(series) + 1)])
        value = F.get(F.lit(values), macro_month(axis) - first)
        panel = panel.withColumn(name, F.nanvl(value, F.lit(None)))
    return panel
