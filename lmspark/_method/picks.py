"""Picks: what samplers choose. A pick is a loan, a landmark and a weight.

The stacker expands each pick to a stack, which is the loan's rows from that landmark on.
"""

from typing import NamedTuple

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from lmspark._arrays.columns import count_from
from lmspark._errors import LmsparkError
from lmspark._method.spark_time import step_number
from lmspark._time.steps import Step

_DRAW_PARTITIONS = 16  # part of what a seed means: another number gives other samples
_MOST_PARTITIONS = 100_000


class Picks(NamedTuple):
    """Picks as arrays with a value for each, in order of loan and landmark."""

    loan: np.ndarray  # a position among the loans
    landmark: np.ndarray
    weight: np.ndarray

    @classmethod
    def every(cls, entry: np.ndarray, exit_: np.ndarray, weight: float, spacing: int = 1) -> "Picks":
        """Each loan's first step and every `spacing`-th after it, all with one weight."""
        count = (exit_ - entry) // spacing + 1
        weights = np.broadcast_to(float(weight), count.sum())
        return cls(np.arange(len(count)).repeat(count), count_from(entry, count, spacing), weights)


def histories(loans: DataFrame, step: Step) -> DataFrame:
    """Loans as the samplers see them, with `entry` and `exit` as step numbers."""
    entry = step_number(step, "entry_month").alias("entry")
    exit_ = step_number(step, "exit_month").alias("exit")
    return loans.select("id", "origination_month", entry, exit_, "status")


def every_landmark(loans: DataFrame, spacing: int = 1) -> DataFrame:
    """A row with a `landmark` for each history's first step, and for every `spacing`-th after it."""
    return loans.withColumn("landmark", F.explode(F.sequence("entry", "exit", F.lit(spacing))))


def weighted(chosen: DataFrame, weight: Column) -> DataFrame:
    """The chosen rows as picks, with this weight."""
    return chosen.select("id", "origination_month", "landmark", weight.cast("double").alias("weight"))


def check_partitions(partitions: int | None) -> None:
    if partitions is not None and not 1 <= partitions <= _MOST_PARTITIONS:
        raise LmsparkError(f"partitions is {partitions}. Give a number of tasks from 1 to {_MOST_PARTITIONS:,}.")


def in_draw_order(loans: DataFrame, partitions: int | None) -> DataFrame:
    """The loans in fixed partitions and order, whatever the cores or the files, since `sampleBy` draws by both."""
    return loans.repartition(partitions or _DRAW_PARTITIONS, "id").sortWithinPartitions("id")
