"""The date-aligned view (the paper's Table 1.2 and Appendix B): a cohort's stacks pooled by month."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.picks import histories
from lmspark._method.spark_time import step_date
from lmspark._schemas.names import SURVIVAL
from lmspark._time.steps import Step


def cohort_of(loans: DataFrame, landmark: int, step: Step) -> DataFrame:
    """The ids of the survivors at the end of the landmark month."""
    last_survived = F.col("exit") - (F.col("status") != SURVIVAL).cast("int")
    return histories(loans, step).where(F.lit(landmark).between(F.col("entry"), last_survived)).select("id")


def date_aligned(cohort_ends: DataFrame, landmark: int, step: Step) -> DataFrame:
    """Weighted rows by month and status, from the stack ends of the cohort's loans."""
    month = F.col("month")
    status = F.when(month == F.col("end"), F.col("status")).otherwise(SURVIVAL)
    return (
        cohort_ends.where(F.col("landmark") >= landmark)
        .withColumn("month", F.explode(F.sequence("landmark", "end")))
        .groupBy("month", status.alias("status"))
        .agg(F.sum(F.col("weight") * F.col("stacks")).alias("count"))
        .select(step_date(step, month).alias("month"), (month - landmark + 1).cast("int").alias("t"), "status", "count")
    )
