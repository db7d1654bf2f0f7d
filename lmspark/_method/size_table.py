"""The size table: rows of the panel counted by month and status (the paper's Appendix A)."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.names import SURVIVAL
from lmspark._method.steps import Step


def size_table(histories: DataFrame, step: Step) -> DataFrame:
    """Count the panel's rows by month and status. Histories have no gaps, so the `count` of each shape is enough."""
    exit_ = step.as_number("exit_month")
    months = F.sequence(step.as_number("entry_month"), exit_)
    status = F.when(F.col("month") == exit_, F.col("status")).otherwise(SURVIVAL)
    return (
        histories.withColumn("month", F.explode(months))
        .groupBy(step.as_date("month").alias("month"), status.alias("status"))
        .agg(F.sum("count").alias("count"))
    )
