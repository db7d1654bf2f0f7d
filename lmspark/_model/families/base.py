"""What a family is, and what it is given to work with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lmspark._model.blocks import Standardisation
from lmspark._model.design import DesignMatrix
from lmspark._model.interfaces import Point
from lmspark._model.sums import AnySums


class AddUp(Protocol):
    def __call__(self, work: Callable[[DesignMatrix], AnySums]) -> AnySums:
        """Run `work`, in tasks, on the design matrix of each share of the loans, and add up its results."""


@dataclass(frozen=True)
class FitData:
    """The fitted rows as a likelihood reaches them."""

    add_up: AddUp
    standardisation: Standardisation  # the coefficients are those of columns that are standardised so
    months: int  # the most that any stack has after its landmark


class Parameters(NamedTuple):
    """A fitted model's numbers, in the terms' own units."""

    beta: np.ndarray  # (events, terms)
    means: np.ndarray  # (terms,): over the fitted rows
    baseline: np.ndarray | None  # (events, months): the hazards at those means, if the family has a baseline


class Family(Protocol):
    # Whether a free hazard for each month after the landmark stands in for the intercept. If so, each full pass
    # gives `Point.baseline_near`, and the saved model keeps the baseline.
    has_baseline: bool

    def likelihood(self, data: FitData, beta: np.ndarray, full: bool) -> Point:
        """The log-likelihood at `beta`, which is (events, terms). Unless `full`, only its gradient."""

    def hazards(self, predictor: np.ndarray, parameters: Parameters) -> np.ndarray:
        """Each event's chance in a month, for a loan that has had no event before it.

        The linear predictor and the result are (events, months, stacks). The predictor may be overwritten.
        """
