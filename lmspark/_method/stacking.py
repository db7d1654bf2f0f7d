"""The stacker in plain DataFrame operations, which is the `spark` engine.

It expands each pick (a loan, a landmark and a weight) to a stack: the loan's rows from that landmark on.
"""

from collections.abc import Sequence

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lmspark._method.covariates import Covariate, Macro
from lmspark._method.spark_columns import named
from lmspark._method.spark_time import last_step_of_stack, macro_month, status_at, step_date, step_number
from lmspark._schemas.names import START_DATE
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import Step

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
    # A covariate's name may be any text, so it travels under an alias.
    by_alias = {f"c{position}": covariate for position, covariate in enumerate(covariates)}

    # These are named unlike the result's columns, which Spark 3.5 would take in their place inside an index.
    landmark = F.col("landmark_step")
    month = F.col("row_step")
    pick = F.struct(F.col("landmark").alias("landmark_step"), "weight")
    picks_of_loan = picks.groupBy("id").agg(F.sort_array(F.collect_list(pick)).alias("picks"))
    last_step = last_step_of_stack(landmarks, landmark, F.col("exit"))
    rows = (
        _histories(loans, panel, by_alias, step)
        .join(picks_of_loan, "id", "inner")
        .repartition("origination_month", F.pmod(F.hash("id"), F.lit(_LOAN_GROUPS)))
        .sortWithinPartitions("origination_month", "entry", "exit", "id")
        .select("*", F.inline("picks"))
        .where(landmark.between(F.col("entry"), F.col("exit")))
        .withColumn("row_step", F.explode(F.sequence(landmark, last_step)))
    )

    def value(alias: str, covariate: Covariate) -> Column:
        if covariate.fixed:
            return F.col(alias)
        measured = landmark if covariate.at_landmark else month
        return F.col("months")[measured - F.col("entry")][alias]

    return rows.select(
        "id",
        "origination_month",
        step_date(step, landmark).alias("landmark"),
        step_date(step, month).alias("month"),
        (month - landmark + 1).alias("month_after_landmark"),
        status_at(month, F.col("exit"), F.col("status")).alias("status"),
        "weight",
        *(value(alias, covariate).alias(covariate.column) for alias, covariate in by_alias.items()),
    )


def _histories(loans: DataFrame, panel: DataFrame | None, by_alias: dict[str, Covariate], step: Step) -> DataFrame:
    """A row for each loan, with its fixed covariates, and its monthly ones in order in the array `months`."""
    fixed = [named(covariate.source).alias(alias) for alias, covariate in by_alias.items() if covariate.fixed]
    monthly = [named(covariate.source).alias(alias) for alias, covariate in by_alias.items() if not covariate.fixed]
    entry = step_number(step, "entry_month").alias("entry")
    exit_ = step_number(step, "exit_month").alias("exit")
    histories = loans.select("id", "origination_month", entry, exit_, "status", *fixed)
    if monthly and panel is not None:
        months = F.sort_array(F.collect_list(F.struct("month", *monthly))).alias("months")
        histories = histories.join(panel.groupBy("id").agg(months), "id", "inner")
    return histories


def with_macro(panel: DataFrame, loans: DataFrame, macro: Macro, axis: Axis) -> DataFrame:
    """The panel with a column for each macro series, which is null where the series has no value."""
    if macro and axis.grain:  # on the age clock, a row's calendar month follows from its loan's start
        panel = panel.join(loans.select("id", START_DATE), "id", "inner")
    for name, series in macro.items():
        first_month = min(series)
        values = np.array([series.get(month, np.nan) for month in range(first_month, max(series) + 1)])
        value = F.get(F.lit(values), macro_month(axis) - first_month)
        panel = panel.withColumn(name, F.nanvl(value, F.lit(None)))
    return panel
