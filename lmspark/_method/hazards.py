"""The hazards of each landmark's cohort, with their uncertainty and the cumulative incidence.

A landmark's cohort is the stacks that start there and survive that step. The hazards follow from stack ends: the
number of `stacks` for each `landmark`, last step (`end`), last `status` and `weight`.
"""

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from lmspark._method.samplers.base import SamplingDesign
from lmspark._method.spark_time import step_date, survives
from lmspark._schemas.names import SURVIVAL
from lmspark._schemas.results import HAZARDS, columns_by_segment
from lmspark._time.steps import Step

_COHORT = ["dataset", "segment", "landmark"]


def hazards(ends: DataFrame, events: Sequence[str], designs: Mapping[str, SamplingDesign], step: Step) -> DataFrame:
    """The rows of the table `hazards`, with an integer `segment` after `dataset`.

    The stack ends must also have `dataset`, `segment`, and `part`, which is the sampler's own segment. `designs` is
    by dataset. Sums run in a fixed order, so the result is the same to the last bit on any number of cores.
    """
    in_cohort = survives(F.col("landmark"), F.col("end"), F.col("status"))
    ends = ends.where(in_cohort).repartition("dataset", "landmark")  # this one shuffle serves every window below
    ends = ends.withColumns({"total": F.col("weight") * F.col("stacks"), "variance": _variance(designs)})
    cells = _by_month_and_event(_by_end(ends, events), events)

    hazard = F.col("hazard")
    at_risk = F.col("at_risk")
    variance = F.col("variance")
    squares = variance * (1 - hazard) ** 2 + (F.col("risk_variance") - variance) * hazard**2
    so_far = Window.partitionBy(*_COHORT, "event").orderBy("month").rowsBetween(Window.unboundedPreceding, 0)
    computed = {
        "landmark": step_date(step, "landmark"),
        "month": step_date(step, "month"),
        "month_after_landmark": (F.col("month") - F.col("landmark") + 1).cast("int"),
        "sampling_se": F.sqrt(F.abs(squares)) / at_risk,
        "binomial_se": F.sqrt(F.abs(hazard * (1 - hazard)) / at_risk),
        "cumulative_incidence": F.sum(F.col("event_free") * hazard).over(so_far),
    }
    columns = columns_by_segment(HAZARDS, ["segment"])
    return cells.select(*(computed[name].alias(name) if name in computed else name for name in columns))


def _by_end(ends: DataFrame, events: Sequence[str]) -> DataFrame:
    """A row for each step in which stacks of a cohort end. `totals` and `variances` have an item for each event."""
    from_the_last = Window.partitionBy(*_COHORT).orderBy(F.desc("end"), "status", "weight", "part")
    this_end_or_later = from_the_last.rowsBetween(Window.unboundedPreceding, Window.currentRow)

    def sum_by_event(column: str) -> Column:
        sums = [F.sum(F.when(F.col("status") == event, F.col(column)).otherwise(0.0)) for event in events]
        return F.array(*sums).cast("array<double>")

    return (
        ends.withColumn("at_risk", F.sum("total").over(this_end_or_later))
        .withColumn("risk_variance", F.sum("variance").over(this_end_or_later))
        .groupBy(*_COHORT, "end")
        .agg(
            F.max("at_risk").alias("at_risk"),
            F.max("risk_variance").alias("risk_variance"),
            F.sum(F.when(F.col("status") != SURVIVAL, F.col("total")).otherwise(0.0)).alias("any_event"),
            sum_by_event("total").alias("totals"),
            sum_by_event("variance").alias("variances"),
        )
    )


def _by_month_and_event(by_end: DataFrame, events: Sequence[str]) -> DataFrame:
    """A row for each month and event of a cohort, with its hazard and the chance of no event before that month.

    Between two ends nothing happens, so those months take the later end's number at risk.
    """
    in_order = Window.partitionBy(*_COHORT).orderBy("end")
    earlier = in_order.rowsBetween(Window.unboundedPreceding, -1)
    event_free = F.coalesce(F.product(1 - F.col("any_event") / F.col("at_risk")).over(earlier), F.lit(1.0))
    since = F.coalesce(F.lag("end").over(in_order) + 1, F.col("landmark"))
    is_end = F.col("month") == F.col("end")
    event_index = F.col("index")
    return (
        by_end.withColumns({"event_free": event_free, "since": since})
        .withColumn("month", F.explode(F.sequence("since", "end")))
        .select("*", F.posexplode(F.lit(list(events)).cast("array<string>")).alias("index", "event"))
        .withColumn("events", F.when(is_end, F.col("totals")[event_index]).otherwise(0.0))
        .withColumn("variance", F.when(is_end, F.col("variances")[event_index]).otherwise(0.0))
        .withColumn("hazard", F.col("events") / F.col("at_risk"))
    )


def _variance(designs: Mapping[str, SamplingDesign]) -> Column:
    """What a row's stacks add to the variance of a total, for each unit of (event indicator - hazard) squared.

    It is null for a systematic sample, which leaves nothing to chance and so has no sampling error to estimate.
    """

    def has_design(wanted: SamplingDesign) -> Column:
        return F.col("dataset").isin([name for name, design in designs.items() if design is wanted])

    weight = F.col("weight")
    stacks = F.col("stacks")
    # A stratum's stacks share their event indicator, so they differ only in being inside or outside the segment.
    taken = F.sum("stacks").over(Window.partitionBy("dataset", "landmark", "end", "status", "part"))
    share_outside = F.when(taken > 1, (taken - stacks) / (taken - 1)).otherwise(0.0)
    if_independent = stacks * weight * (weight - 1)
    stratified = F.when(has_design(SamplingDesign.STRATIFIED), if_independent * share_outside)
    return stratified.when(~has_design(SamplingDesign.SYSTEMATIC), if_independent)
