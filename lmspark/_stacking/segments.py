"""Ways to split stacks into numbered groups, called segments, by what is known of a loan at the landmark."""

from dataclasses import dataclass
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._histories.histories import Histories
from lmspark._method.covariates import Covariate

MISSING = "(missing)"


@dataclass(frozen=True)
class Banding:
    """One covariate at the landmark, split by its values or into bands at these edges."""

    covariate: Covariate
    values: tuple[Any, ...]  # its distinct values, or if `banded` the edges between its bands
    banded: bool

    @property
    def labels(self) -> list[str]:
        """A label for each value or band, and last one for a missing value."""
        texts = [value if isinstance(value, str) else f"{value:.15g}" for value in self.values]
        if self.banded:
            texts = [f"[{low}, {high})" for low, high in pairwise(["-inf", *texts, "inf"])]
        return [*texts, MISSING]

    def codes(self, values: pa.Array) -> np.ndarray:
        """The position of each value's label."""
        missing = len(self.labels) - 1
        if not self.banded:
            return pc.index_in(values, pa.array(self.values, values.type)).fill_null(missing).to_numpy()
        numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return np.where(np.isnan(numbers), missing, np.searchsorted(self.values, numbers, side="right"))


@dataclass(frozen=True)
class Segments:
    """Every combination of the splits' labels, numbered as `itertools.product` lists them."""

    splits: tuple[Banding, ...] = ()

    @property
    def covariates(self) -> list[Covariate]:
        return [split.covariate for split in self.splits]

    @property
    def count(self) -> int:
        return prod(len(split.labels) for split in self.splits)

    def of(self, loans: Histories, loan: np.ndarray, landmark: np.ndarray) -> np.ndarray | int:
        """The segment of each stack, given by its loan's position and its landmark. With no splits it is just 0."""
        segment: np.ndarray | int = 0
        for split in self.splits:
            values = loans.values_at(split.covariate, loan, landmark)
            segment = segment * len(split.labels) + split.codes(values).astype(np.int64)
        return segment


@dataclass(frozen=True)
class Cohort(Segments):
    """Two segments: 1 is the loans that have entered by the step `landmark` and survive it, and 0 is the rest."""

    landmark: int = 0

    def of(self, loans: Histories, loan: np.ndarray, landmark: np.ndarray) -> np.ndarray:
        in_cohort = (loans.entry <= self.landmark) & loans.endings.survives(self.landmark)
        return in_cohort.astype(np.int64)[loan]
