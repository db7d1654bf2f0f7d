"""MAE and RMSE of each sample's hazards against the original's (the paper's Table 5.2)."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._schemas.names import LANDMARK_AGE, ORIGINAL


def errors(
    hazards: DataFrame, samples: Sequence[str], horizons: Sequence[int], segments: Sequence[str] = ()
) -> DataFrame:
    """Errors over months 1 to each horizon. A month that a sample lacks is left out, and counted."""
    cell = ["dataset", *segments, "landmark", "event"]
    month, ages = F.col("month_after_landmark"), [LANDMARK_AGE] * (LANDMARK_AGE in {*hazards.columns} - {*segments})
    cell += ages
    hazards = hazards.where(month <= max(horizons)).select(*cell, month, "hazard")
    original = (
        hazards.where(F.col("dataset") == ORIGINAL)
        .withColumnRenamed("hazard", "original")
        .withColumn("dataset", F.explode(F.lit(list(samples)).cast("array<string>")))
    )
    error = F.col("hazard") - F.col("original")
    return (
        original.join(hazards, [*cell, "month_after_landmark"], "left")
        .repartition(*cell)
        .sortWithinPartitions(*cell, month)  # sums in a fixed order
        .withColumn("horizon", F.explode(F.lit(sorted(set(horizons)))))
        .where(month <= F.col("horizon"))
        .groupBy(*cell, "horizon")
        .agg(
            F.count(error).cast("int").alias("months"),
            F.count_if(error.isNull()).cast("int").alias("missing_months"),
            F.avg(F.abs(error)).alias("mae"),
            F.sqrt(F.avg(error * error)).alias("rmse"),
        )
        .select("dataset", *segments, "landmark", "event", "horizon", "months", "missing_months", "mae", "rmse", *ages)
    )
