"""The hazards of each landmark's cohort, with their uncertainty and the cumulative incidence."""

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lmspark._method.samplers.base import SamplingDesign
from lmspark._method.spark_time import step_date
from lmspark._schemas.names import SURVIVAL
from lmspark._time.steps import Step


def hazards(ends: DataFrame, events: Sequence[str], designs: Mapping[str, SamplingDesign], step: Step) -> DataFrame:
    """Hazards from stack ends that also have `dataset`, an integer `segment`, and `part`, the sampler's own segment.

    Sums run in a fixed order, so the result is the same to the last bit on any number of cores.
    """
    cohort = ["dataset", "segment", "landmark"]
    starts_with_event = (F.col("end") == F.col("landmark")) & (F.col("status") != SURVIVAL)
    # One shuffle serves every window below.
    ends = ends.where(~starts_with_event).repartition("dataset", "landmark")
    ends = ends.withColumns({"total": F.col("weight") * F.col("stacks"), "variance": _variance(designs)})

    from_the_last = Window.partitionBy(*cohort).orderBy(F.desc("end"), "status", "weight", "part")
    this_end_or_later = from_the_last.rowsBetween(Window.unboundedPreceding, Window.currentRow)

    def by_event(column: str) -> Column:
        sums = [F.sum(F.when(F.col("status") == event, F.col(column)).otherwise(0.0)) for event in events]
        return F.array(*sums).cast("array<double>")

    by_end = (
        ends.withColumn("at_risk", F.sum("total").over(this_end_or_later))
        .withColumn("risk_variance", F.sum("variance").over(this_end_or_later))
        .groupBy(*cohort, "end")
        .agg(
            F.max("at_risk").alias("at_risk"),
            F.max("risk_variance").alias("risk_variance"),
            F.sum(F.when(F.col("status") != SURVIVAL, F.col("total")).otherwise(0.0)).alias("any_event"),
            by_event("total").alias("totals"),
            by_event("variance").alias("variances"),
        )
    )

    # Between two ends nothing happens, so those months take the later end's number at risk.
    in_order = Window.partitionBy(*cohort).orderBy("end")
    earlier = in_order.rowsBetween(Window.unboundedPreceding, -1)
    event_free = F.coalesce(F.product(1 - F.col("any_event") / F.col("at_risk")).over(earlier), F.lit(1.0))
    since = F.coalesce(F.lag("end").over(in_order) + 1, F.col("landmark"))
    is_end, index = F.col("month") == F.col("end"), F.col("index")
    cells = (
        by_end.withColumns({"event_free": event_free, "since": since})
        .withColumn("month", F.explode(F.sequence("since", "end")))
        .select("*", F.posexplode(F.lit(list(events)).cast("array<string>")).alias("index", "event"))
        .withColumn("events", F.when(is_end, F.col("totals")[index]).otherwise(0.0))
        .withColumn("variance", F.when(is_end, F.col("variances")[index]).otherwise(0.0))
        .withColumn("hazard", F.col("events") / F.col("at_risk"))
    )

    hazard, at_risk, variance = F.col("hazard"), F.col("at_risk"), F.col("variance")
    squares = variance * (1 - hazard) ** 2 + (F.col("risk_variance") - variance) * hazard**2
    so_far = Window.partitionBy(*cohort, "event").orderBy("month").rowsBetween(Window.unboundedPreceding, 0)
    return cells.select(
        "dataset",
        "segment",
        step_date(step, "landmark").alias("landmark"),
        step_date(step, "month").alias("month"),
        (F.col("month") - F.col("landmark") + 1).cast("int").alias("month_after_landmark"),
        "event",
        "events",
        "at_risk",
        "hazard",
        (F.sqrt(F.abs(squares)) / at_risk).alias("sampling_se"),
        F.sqrt(F.abs(hazard * (1 - hazard)) / at_risk).alias("binomial_se"),
        F.sum(F.col("event_free") * hazard).over(so_far).alias("cumulative_incidence"),
    )


def _variance(designs: Mapping[str, SamplingDesign]) -> Column:
    """What these stacks add to the variance of a total, for each unit of (y - hazard) squared."""

    def has(design: SamplingDesign) -> Column:
        return F.col("dataset").isin([name for name, its in designs.items() if its is design])

    weight, stacks = F.col("weight"), F.col("stacks")
    # A stratum's stacks share y, so they differ only in being inside or outside the segment.
    taken = F.sum("stacks").over(Window.partitionBy("dataset", "landmark", "end", "status", "part"))
    outside = F.when(taken > 1, (taken - stacks) / (taken - 1)).otherwise(0.0)
    independent = stacks * weight * (weight - 1)
    return F.when(has(SamplingDesign.STRATIFIED), independent * outside).when(
        ~has(SamplingDesign.SYSTEMATIC), independent
    )
