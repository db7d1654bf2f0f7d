"""Picks: the (loan, landmark, weight) triples that samplers choose and the stacker expands."""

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
    """In memory, in order of loan and landmark."""

    loan: np.ndarray  # a position among the loans
    landmark: np.ndarray
    weight: np.ndarray

    @classmethod
    def every(cls, entry: np.ndarray, exit_: np.ndarray, weight: float, spacing: int = 1) -> "Picks":
        count = (exit_ - entry) // spacing + 1
        weights = np.broadcast_to(float(weight), count.sum())
        return cls(np.arange(len(count)).repeat(count), count_from(entry, count, spacing), weights)


def histories(loans: DataFrame, step: Step) -> DataFrame:
    """Loans as the samplers see them, with `entry` and `exit` as step numbers."""
    entry, exit_ = step_number(step, "entry_month").alias("entry"), step_number(step, "exit_month").alias("exit")
    return loans.select("id", "origination_month", entry, exit_, "status")


def every_landmark(loans: DataFrame, spacing: int = 1) -> DataFrame:
    return loans.withColumn("landmark", F.explode(F.sequence("entry", "exit", F.lit(spacing))))


def weighted(chosen: DataFrame, weight: Column) -> DataFrame:
    return chosen.select("id", "origination_month", "landmark", weight.cast("double").alias("weight"))


def check_partitions(partitions: int | None) -> None:
    if partitions is not None and not 1 <= partitions <= _MOST_PARTITIONS:
        raise LmsparkError(f"partitions is {partitions}. Give a number of tasks from 1 to {_MOST_PARTITIONS:,}.")


def in_draw_order(loans: DataFrame, partitions: int | None) -> DataFrame:
    """`sampleBy` draws by partition and row order, so both are fixed, whatever the cores or the files."""
    return loans.repartition(partitions or _DRAW_PARTITIONS, "id").sortWithinPartitions("id")
