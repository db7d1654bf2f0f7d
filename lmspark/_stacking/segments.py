"""Ways to split stacks into numbered segments while they are scanned."""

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
    values: tuple[Any, ...]
    banded: bool

    @property
    def labels(self) -> list[str]:
        texts = [value if isinstance(value, str) else f"{value:.15g}" for value in self.values]
        if self.banded:
            texts = [f"[{low}, {high})" for low, high in pairwise(["-inf", *texts, "inf"])]
        return [*texts, MISSING]

    def codes(self, values: pa.Array) -> np.ndarray:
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
        segment: np.ndarray | int = 0
        for split in self.splits:
            runs = loans.covariate(split.covariate, loan, landmark, landmark, loan)
            segment = segment * len(split.labels) + split.codes(runs.values.take(runs.starts)).astype(np.int64)
        return segment


@dataclass(frozen=True)
class Cohort(Segments):
    """Segment 1 is the loans that survive the month `landmark`."""

    landmark: int = 0

    def of(self, loans: Histories, loan: np.ndarray, landmark: np.ndarray) -> np.ndarray:
        survives = (loans.entry <= self.landmark) & (self.landmark <= loans.exit - (loans.status > 0))
        return survives.astype(np.int64)[loan]
