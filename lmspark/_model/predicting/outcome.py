"""What predicting's tasks return: their files, their cohorts' sums, and what they could not predict.

A cohort is the loans that survive a landmark.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmspark._model.sums import Sums
from lmspark._warehouse.files import DataFile


class Forecast(NamedTuple):
    """One model under one scenario."""

    model: str
    scenario: str


class CurveKey(NamedTuple):
    model: str
    scenario: str
    landmark: int


@dataclass(frozen=True)
class CohortSums(Sums):
    """Sums over a cohort's loans that have a risk. The first weighting counts loans, and a second weighs exposure."""

    loans: np.ndarray  # (weightings, months)
    event_free: np.ndarray  # (weightings, months): the expected survivors before each month
    incidence: np.ndarray  # (weightings, events, months): the expected events in it
    cumulative_incidence: np.ndarray  # (weightings, events, months)


@dataclass
class Outcome:
    files: list[DataFile] = field(default_factory=list)
    curves: dict[CurveKey, CohortSums] = field(default_factory=dict)
    risks: Counter[Forecast] = field(default_factory=Counter)
    null_risks: Counter[Forecast] = field(default_factory=Counter)
    null_columns: set[tuple[Forecast, str]] = field(default_factory=set)  # the names that made them null
    unseen_levels: set[tuple[str, str]] = field(default_factory=set)  # each with the model whose fit did not see it
    without_exposure: int = 0  # loans at a landmark

    def add_curve(self, key: CurveKey, sums: CohortSums) -> None:
        self.curves[key] = self.curves[key] + sums if key in self.curves else sums

    def merge(self, other: "Outcome") -> "Outcome":
        for key, sums in other.curves.items():
            self.add_curve(key, sums)
        self.files += other.files
        self.risks += other.risks
        self.null_risks += other.null_risks
        self.null_columns |= other.null_columns
        self.unseen_levels |= other.unseen_levels
        self.without_exposure += other.without_exposure
        return self
