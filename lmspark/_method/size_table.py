"""The size table: rows of the panel counted by month and status (the paper's Appendix A)."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.spark_time import status_at, step_date, step_number
from lmspark._schemas.results import SIZE_TABLE
from lmspark._time.steps import Step


def size_table(histories: DataFrame, step: Step) -> DataFrame:
    """Count the panel's rows by month and status.

    Histories have no gaps, so it is enough to know the `count` of loans for each `entry_month`, `exit_month` and
    `status`.
    """
    exit_step = step_number(step, "exit_month")
    steps = F.sequence(step_number(step, "entry_month"), exit_step)
    status = status_at(F.col("month"), exit_step, F.col("status"))
    return (
        histories.withColumn("month", F.explode(steps))
        .groupBy(step_date(step, "month").alias("month"), status.alias("status"))
        .agg(F.sum("count").alias("count"))
        .select(*SIZE_TABLE.names)
    )
