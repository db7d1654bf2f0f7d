"""What a fit's three parts may know of each other: a family's likelihood, a penalty, and a solver.

Coefficients, called `beta`, have the shape (events, terms). Gradients and matrices run over the same coefficients
flattened, event by event. A pass is one reading of all the fitted rows: a light one gives only the gradient, and a
full one gives everything in a `Point`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from lmspark._errors import LmsparkError


class Point(NamedTuple):
    """The log-likelihood at some coefficients. After a light pass, only the gradient is known."""

    gradient: np.ndarray  # (coefficients,)
    value: float = np.nan
    information: np.ndarray = np.zeros((0, 0))  # (coefficients, coefficients): minus the Hessian
    score_squares: np.ndarray = np.zeros((0, 0))  # the same shape: Σ g gᵀ over the loans' own gradients g
    # If the family has a baseline: that for coefficients a very small step from these, as (events, months).
    baseline_near: Callable[[np.ndarray], np.ndarray] | None = None


class Likelihood(Protocol):
    def __call__(self, beta: np.ndarray, full: bool) -> Point:
        """The log-likelihood at `beta`, by a full pass or a light one."""


class Penalty(Protocol):
    """What a solver takes off the log-likelihood."""

    def value(self, beta: np.ndarray) -> float: ...

    def gradient(self, beta: np.ndarray) -> np.ndarray:
        """The first derivatives, as (coefficients,)."""

    def curvature(self) -> np.ndarray:
        """The second derivatives, as (coefficients, coefficients)."""


class Solution(NamedTuple):
    beta: np.ndarray
    point: Point  # the last pass, a very small step from `beta`. Its information includes the penalty's curvature


class Solver(Protocol):
    """Finds the coefficients at which a likelihood less a penalty is highest."""

    def refuse_collinear(self) -> None:
        """Raise a TermError if the coefficients cannot be told apart."""

    def climb(self, likelihood: Likelihood, beta: np.ndarray, point: Point, tolerance: float) -> Solution:
        """Go from `beta`, where `point` is a full pass, to the top. Raise a TermError if there is none."""

    def approach(self, likelihood: Likelihood, beta: np.ndarray, information: np.ndarray, aim: float) -> np.ndarray:
        """Get nearer to the top by light passes alone, given an estimate of the penalised information."""


class TermError(LmsparkError):
    """A fit failed on the numbers of one term."""

    def __init__(self, term: str, message: str) -> None:
        super().__init__(message)
        self.term = term
