"""The date-aligned view (the paper's Table 1.2 and Appendix B): a cohort's stacks pooled by calendar month.

A landmark's cohort is the loans that have entered by that month and survive it.
"""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.picks import histories
from lmspark._method.spark_time import status_at, step_date, survives
from lmspark._time.steps import Step


def cohort_of(loans: DataFrame, landmark: int, step: Step) -> DataFrame:
    """The ids of the loans in the landmark's cohort."""
    has_entered = F.col("entry") <= landmark
    in_cohort = has_entered & survives(F.lit(landmark), F.col("exit"), F.col("status"))
    return histories(loans, step).where(in_cohort).select("id")


def date_aligned(cohort_ends: DataFrame, landmark: int, step: Step) -> DataFrame:
    """The weighted `count` of rows by month and status, where `t` is 1 in the landmark's month.

    `cohort_ends` counts the `stacks` of the cohort's loans by landmark, last step (`end`), last status and weight.
    """
    month = F.col("month")
    status = status_at(month, F.col("end"), F.col("status"))
    return (
        cohort_ends.where(F.col("landmark") >= landmark)
        .withColumn("month", F.explode(F.sequence("landmark", "end")))
        .groupBy("month", status.alias("status"))
        .agg(F.sum(F.col("weight") * F.col("stacks")).alias("count"))
        .select(step_date(step, month).alias("month"), (month - landmark + 1).cast("int").alias("t"), "status", "count")
    )
