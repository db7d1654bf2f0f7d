"""The size table: rows of the panel counted by month and status (the paper's Appendix A)."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.spark_time import step_date, step_number
from lmspark._schemas.names import SURVIVAL
from lmspark._time.steps import Step


def size_table(histories: DataFrame, step: Step) -> DataFrame:
    """Count the panel's rows by month and status. Histories have no gaps, so the `count` of each shape is enough."""
    exit_ = step_number(step, "exit_month")
    months = F.sequence(step_number(step, "entry_month"), exit_)
    status = F.when(F.col("month") == exit_, F.col("status")).otherwise(SURVIVAL)
    return (
        histories.withColumn("month", F.explode(months))
        .groupBy(step_date(step, "month").alias("month"), status.alias("status"))
        .agg(F.sum("count").alias("count"))
    )
