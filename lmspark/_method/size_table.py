"""The size table: rows of the panel counted by month and status (the paper's Appendix A)."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.loan_counts import SHAPE_COLUMNS
from lmspark._method.names import SURVIVAL


def size_table(loans: DataFrame) -> DataFrame:
    """Count the panel's rows by month and status. Histories have no gaps, so `loans` is enough."""
    histories = loans.groupBy(*SHAPE_COLUMNS).count()
    months = F.sequence("entry_month", "exit_month", F.expr("INTERVAL '1' MONTH"))
    status = F.when(F.col("month") == F.col("exit_month"), F.col("status")).otherwise(SURVIVAL)
    return (
        histories.withColumn("month", F.explode(months))
        .groupBy("month", status.alias("status"))
        .agg(F.sum("count").alias("count"))
    )
