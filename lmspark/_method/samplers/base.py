"""What a sampler is: a rule that chooses picks, each a loan, a landmark and a weight.

A pick stands for one stack, which is the loan's rows from the landmark on. A stratum is the stacks that have the
same landmark, last step and last status.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import LoanCounts, Stacks, StratumSizes
from lmspark._method.picks import Picks, histories
from lmspark._method.spark_time import is_landmark
from lmspark._time.landmarks import Landmarks

Weigher = Callable[[Stacks], np.ndarray]  # gives each stack's weight


class SamplingDesign(Enum):
    """What is left to chance. The spread of the row count, the error bars and `verify` follow from it."""

    EVERYTHING = auto()  # nothing: every stack is picked
    SYSTEMATIC = auto()  # nothing: a fixed rule picks the stacks
    EACH_STACK = auto()  # each stack is picked or not, independently
    ONE_PER_LOAN = auto()  # which one of a loan's stacks is picked
    WHOLE_LOANS = auto()  # each loan is picked with all its stacks, or not at all
    STRATIFIED = auto()  # which stacks fill each stratum's quota


@dataclass(frozen=True)
class Draw:
    """What a sampler may know besides the loans."""

    seed: int
    loan_counts: LoanCounts
    landmarks: Landmarks
    # Only for a sampler that is `segmented_by` covariates: the histories, cut wherever their segment changes.
    # A row says that the loan is in the segment `part` from the landmark `entry` through the landmark `until`.
    spells: DataFrame | None = None


class Quotas(NamedTuple):
    """How many stacks a stratified sampler takes. Each array has a value for each stratum."""

    key: np.ndarray  # rising; see `stratum_key`
    size: np.ndarray  # its stacks in the super dataset
    take: np.ndarray


class KeyReaders(NamedTuple):
    """The config's own ways to read a value, which it lends to a sampler for its keys."""

    landmark: Callable[[Any], str | int]  # a month in any spelling, or an age
    covariate_names: Callable[[Any], list[str]]
    numbers_by_status: Callable[[dict[str, Any]], dict[str, Any]]


def seed_for(seed: int, name: str) -> int:
    """The seed of the sample with this name. Spark's streams for near seeds overlap, so it is a hash."""
    return int.from_bytes(hashlib.sha256(f"{seed}/{name}".encode()).digest()[:7], "big")


def check_fraction(key: str, fraction: float) -> None:
    if not 0 < fraction <= 1:
        raise LmsparkError(f"{key} is {fraction:g}. Give a share above 0 and at most 1, such as 0.2.")


class Sampler(ABC):
    """A sampler is a frozen dataclass whose fields are its config keys.

    It must give `design`, `choose` and `weigher`. The other methods have defaults that suit most samplers.
    """

    design: ClassVar[SamplingDesign]

    @abstractmethod
    def choose(self, loans: DataFrame, draw: Draw) -> DataFrame:
        """The picks, as `weighted` gives them, from loans with id, origination_month, entry, exit and status."""

    @abstractmethod
    def weigher(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Weigher:
        """A function that gives the weight that a stack has if it is picked, and NaN if it cannot be.

        It states the rule a second time and without Spark, for `plan` to predict and `verify` to check.
        """

    def picks(self, loans: DataFrame, draw: Draw) -> DataFrame:
        """The picks from the table `loans` that lie on the grid of landmarks."""
        chosen = self.choose(histories(loans, draw.landmarks.axis.step), draw)
        return chosen.where(is_landmark(draw.landmarks, F.col("landmark")))

    def sizes(self, loan_counts: LoanCounts, landmarks: Landmarks) -> StratumSizes:
        """The number of stacks that the super dataset has in each stratum."""
        return loan_counts.strata(landmarks)

    def quotas(self, loan_counts: LoanCounts, landmarks: Landmarks) -> Quotas | None:
        """The number of stacks to take from each stratum, or None if the sampler fixes no such number."""
        return None

    @property
    def segmented_by(self) -> list[str]:
        """The covariates whose values at the landmark split the sampler's strata further."""
        return []

    def with_sizes(self, sizes: StratumSizes) -> "Sampler":
        """This sampler, told the sizes of its strata. If it is `segmented_by` covariates, they are counted for it."""
        return self

    @classmethod
    def read_keys(cls, keys: dict[str, Any], readers: KeyReaders) -> dict[str, Any]:
        """The keys that a user wrote, in the spelling of the fields. Their types are checked afterwards."""
        return keys

    @classmethod
    def storable_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The fields' values in a form that JSON can hold."""
        return keys

    @classmethod
    def keys_without_days(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys with each date cut to its month, for a time axis that does not tell days apart."""
        return keys


class LoanByLoan(Sampler):
    """A sampler whose picks for a loan follow from the seed and that loan alone.

    So the task that writes the loan's stacks can draw them itself, without Spark.
    """

    @abstractmethod
    def draw(self, seed: int, ids: pa.Array, entry: np.ndarray, exit_: np.ndarray) -> Picks:
        """The same picks as `choose` gives, from arrays that have a value for each loan."""
