"""What a sampler is."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import LoanCounts, Stacks
from lmspark._method.picks import Picks, histories
from lmspark._method.spark_time import is_landmark
from lmspark._time.landmarks import Landmarks

Weigher = Callable[[Stacks], np.ndarray]


class SamplingDesign(Enum):
    """What is left to chance. The spread of the row count, the error bars and `verify` follow from it."""

    EVERYTHING = auto()
    SYSTEMATIC = auto()
    EACH_STACK = auto()
    ONE_PER_LOAN = auto()
    WHOLE_LOANS = auto()
    STRATIFIED = auto()


@dataclass(frozen=True)
class Draw:
    """What a sampler may know besides the loans."""

    seed: int
    loan_counts: LoanCounts
    landmarks: Landmarks
    spells: DataFrame | None = None  # histories cut where their segment, `part`, changes: from `entry` through `until`


def seed_for(seed: int, name: str) -> int:
    """Spark's streams for near seeds overlap, so each sample's seed is a hash."""
    return int.from_bytes(hashlib.sha256(f"{seed}/{name}".encode()).digest()[:7], "big")


def check_fraction(key: str, fraction: float) -> None:
    if not 0 < fraction <= 1:
        raise LmsparkError(f"{key} is {fraction:g}. Give a share above 0 and at most 1, such as 0.2.")


class Sampler(ABC):
    """A frozen dataclass whose fields are its config keys."""

    design: ClassVar[SamplingDesign]

    @abstractmethod
    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        """The picks from `picks.histories`."""

    @abstractmethod
    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        """The weight that a stack has if it is picked, and NaN if it cannot be.

        It states the rule a second time and without Spark, for `plan` to predict and `verify` to check.
        """

    def sizes(self, loan_counts: LoanCounts, landmarks: Landmarks) -> tuple[np.ndarray, np.ndarray]:
        """Each stratum's key, and its stacks in the super dataset."""
        return loan_counts.strata(landmarks)

    def picks(self, loans: DataFrame, draw: Draw) -> DataFrame:
        return self.choose(histories(loans, draw.landmarks.axis.step), draw).where(
            is_landmark(draw.landmarks, F.col("landmark"))
        )


class LoanByLoan(Sampler):
    """A loan's picks follow from the seed and that loan alone, so the task that writes them can draw them."""

    @abstractmethod
    def draw(self, seed: int, ids: pa.Array, entry: np.ndarray, exit_: np.ndarray) -> Picks:
        """The same as `choose`."""
