"""The mean absolute and root mean square errors of each sample's hazards (the paper's Table 5.2).

An error is a sample's hazard less that of `original`, the dataset that stands for the unstacked loans.
"""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._schemas.names import LANDMARK_AGE, ORIGINAL
from lmspark._schemas.results import ERRORS, columns_by_segment


def errors(
    hazards: DataFrame, samples: Sequence[str], horizons: Sequence[int], segments: Sequence[str] = ()
) -> DataFrame:
    """The errors over months 1 to each horizon, within each value of the columns `segments`.

    A month that a sample lacks is left out, and counted.
    """
    age_columns = []
    if LANDMARK_AGE in hazards.columns and LANDMARK_AGE not in segments:
        age_columns.append(LANDMARK_AGE)
    curve = ["dataset", *segments, "landmark", "event", *age_columns]  # these name one run of hazards by month
    month = F.col("month_after_landmark")
    hazards = hazards.where(month <= max(horizons)).select(*curve, month, "hazard")
    original_for_each_sample = (
        hazards.where(F.col("dataset") == ORIGINAL)
        .withColumnRenamed("hazard", "original")
        .withColumn("dataset", F.explode(F.lit(list(samples)).cast("array<string>")))
    )
    error = F.col("hazard") - F.col("original")
    return (
        original_for_each_sample.join(hazards, [*curve, "month_after_landmark"], "left")
        .repartition(*curve)
        .sortWithinPartitions(*curve, month)  # so that the sums run in a fixed order
        .withColumn("horizon", F.explode(F.lit(sorted(set(horizons)))))
        .where(month <= F.col("horizon"))
        .groupBy(*curve, "horizon")
        .agg(
            F.count(error).cast("int").alias("months"),
            F.count_if(error.isNull()).cast("int").alias("missing_months"),
            F.avg(F.abs(error)).alias("mae"),
            F.sqrt(F.avg(error * error)).alias("rmse"),
        )
        .select(*columns_by_segment(ERRORS, segments), *age_columns)
    )
