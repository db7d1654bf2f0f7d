"""Stack ends: a dataset's stacks counted by landmark, last month, last status and weight.

The columns are `landmark` and `end` (step numbers), `status`, `weight` and `stacks`. Every count of
stacked rows by landmark, month and status follows from them, and they are a few thousand rows.
"""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.loan_counts import STRATA, LoanCounts, stratum_parts
from lmspark._method.spark_time import step_number
from lmspark._schemas.names import SURVIVAL
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import Step


def ends_table(
    segment: np.ndarray,
    stratum: np.ndarray,
    weight: np.ndarray,
    stacks: np.ndarray,
    statuses: tuple[str, ...],
) -> pa.Table:
    """Stack ends from arrays of one length. A stratum's key may hold a `part`, which is a sampler's own segment."""
    landmark, end, status = stratum_parts(stratum)
    numbers = {"segment": segment, "part": stratum // STRATA, "landmark": landmark, "end": end}
    columns = {name: values.astype(np.int32) for name, values in numbers.items()}
    return pa.table(columns | {"status": pa.array(statuses).take(status), "weight": weight, "stacks": stacks})


def original_ends(loan_counts: LoanCounts, landmarks: Landmarks) -> pa.Table:
    """The stack ends that the unstacked loans imply, in closed form."""
    stratum, stacks = loan_counts.strata(landmarks)
    return ends_table(np.zeros(len(stacks)), stratum, np.ones(len(stacks)), stacks, loan_counts.statuses)


def stack_ends(stacks: DataFrame, step: Step) -> DataFrame:
    """The stack ends of stacked rows. Each row claims to end a stack, and cancels the claim of the row before it."""
    rows = stacks.groupBy("landmark", "month", "status", "weight").count()
    landmark = step_number(step, "landmark")
    month = step_number(step, "month")
    count = F.col("count")
    ends = F.struct(month.alias("end"), F.col("status"), count.alias("stacks"))
    cancels = F.struct((month - 1).alias("end"), F.lit(SURVIVAL).alias("status"), (-count).alias("stacks"))
    return (
        rows.select(landmark.alias("landmark"), "weight", F.inline(F.array(ends, cancels)))
        .where(F.col("end") >= F.col("landmark"))
        .groupBy("landmark", "end", "status", "weight")
        .agg(F.sum("stacks").alias("stacks"))
        .where(F.col("stacks") != 0)
    )
