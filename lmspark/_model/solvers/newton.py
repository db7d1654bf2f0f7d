"""Newton's method on standardised terms, and the reasons why it can fail.

Coefficients, called `beta`, have the shape (events, terms). A pass reads all the fitted rows: a light one gives the
gradient, and a full one the value and the information too. A step is measured by how far it moves the linear
predictor η, as a root mean square over the rows, for the event that moves most.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmspark._formula.basis import INTERCEPT
from lmspark._model.interfaces import Likelihood, Penalty, Point, Solution, TermError

MOST_STEPS = 60
_MOST_HALVINGS = 20
_LONGEST_STEP = 3.0
_COLLINEAR = 1e-11  # the share of a term's variance that the earlier terms leave
_SEPARATED = 1e-9  # the share of its first information that a direction keeps
_NOISE = 1e-6  # below this, a step that stops shrinking is rounding
_NAMED_TERMS = 6  # in one message


class _Move(NamedTuple):
    """A step that was taken, and the gradient where it began. Both are flat."""

    step: np.ndarray
    gradient: np.ndarray


@dataclass(frozen=True)
class Newton:
    events: Sequence[str]
    terms: Sequence[str]
    penalty: Penalty
    first_information: np.ndarray  # where no term has an effect, without the penalty

    def climb(self, likelihood: Likelihood, beta: np.ndarray, point: Point, tolerance: float) -> Solution:
        """Go from `beta`, where `point` is a full pass, until a step is smaller than `tolerance`."""
        previous_size = np.inf
        step = beta
        for _ in range(MOST_STEPS):
            information = point.information + self.penalty.curvature()
            self._refuse_separation(information)
            step = np.linalg.solve(information, point.gradient - self.penalty.gradient(beta)).reshape(beta.shape)
            size = self._size_of(step)
            if size < tolerance or previous_size / 2 < size < _NOISE:
                return Solution(beta + step, point._replace(information=information))
            previous_size = size
            step = step * min(1, _LONGEST_STEP / size)
            better = self._search_line(likelihood, beta, point, step)
            if better is None:
                break
            beta, point = better
        term, event = self._largest(np.abs(step))
        raise TermError(
            term,
            f"It did not converge: the coefficient of {term} for {event} was still moving. Set penalty = 1e-6, or "
            "leave out or cap that term's extreme values.",
        )

    def approach(self, likelihood: Likelihood, beta: np.ndarray, information: np.ndarray, aim: float) -> np.ndarray:
        """Take steps by light passes alone, with BFGS updates of `information`, for as long as they close in."""
        previous_size = np.inf
        last_move: _Move | None = None
        for _ in range(MOST_STEPS):
            gradient = likelihood(beta, False).gradient - self.penalty.gradient(beta)
            if last_move is not None and np.isfinite(gradient).all():
                information = _bfgs_update(information, last_move.step, last_move.gradient - gradient)
            step = np.linalg.solve(information, gradient)
            size = self._size_of(step)
            closes_in = size < min(0.8 * previous_size, _LONGEST_STEP)  # false for NaN
            if not closes_in:
                if last_move is None or size < previous_size:
                    return beta
                return np.asarray(beta - last_move.step.reshape(beta.shape))  # the last step did harm
            beta = beta + step.reshape(beta.shape)
            expected_next_size = size if last_move is None else size * (size / previous_size)
            if expected_next_size < aim:
                break
            previous_size = size
            last_move = _Move(step, gradient)
        return beta

    def refuse_collinear(self) -> None:
        """Name the first term that the earlier ones explain, and which of them do."""
        for block in self._event_blocks(self.first_information + self.penalty.curvature()):
            unexplained = block.copy()
            unit = max(block.diagonal().max(), 1e-6)
            for index in range(len(self.terms)):
                variance = unexplained[index, index]
                if variance <= _COLLINEAR * max(block[index, index], 1e-3 * unit):
                    raise self._collinear_error(block, index)
                covariances = unexplained[index + 1 :, index]
                unexplained[index + 1 :, index + 1 :] -= np.outer(covariances, covariances / variance)

    def _search_line(self, likelihood: Likelihood, beta: np.ndarray, point: Point, step: np.ndarray) -> Solution | None:
        """Halve the step until it does not lead downhill. None if it always does."""
        height = self._penalised_value(beta, point)
        for _ in range(_MOST_HALVINGS):
            trial = likelihood(beta + step, True)
            if self._penalised_value(beta + step, trial) >= height - 1e-10 * abs(height):
                return Solution(beta + step, trial)
            step = step / 2
        return None

    def _penalised_value(self, beta: np.ndarray, point: Point) -> float:
        if not np.isfinite(point.information).all():
            return np.nan
        return point.value - self.penalty.value(beta)

    def _event_blocks(self, matrix: np.ndarray) -> np.ndarray:
        """The blocks on the diagonal of a matrix over all coefficients, as (events, terms, terms)."""
        events = len(self.events)
        # k: event; a, b: terms
        return np.asarray(np.einsum("kakb->kab", matrix.reshape(events, len(self.terms), events, -1)))

    def _size_of(self, step: np.ndarray) -> float:
        blocks = self._event_blocks(self.first_information)
        steps = step.reshape(len(self.events), -1)
        # k: event; a, b: terms
        squares = np.einsum("ka,kab,kb->k", steps, blocks, steps) * len(self.terms) / np.einsum("kaa->k", blocks)
        return float(np.sqrt(squares.max().clip(0)))

    def _collinear_error(self, block: np.ndarray, index: int) -> TermError:
        term = self.terms[index]
        shares = np.abs(np.linalg.solve(block[:index, :index], block[:index, index]))
        explaining = [self.terms[earlier] for earlier in np.flatnonzero(shares > 1e-4).tolist()]
        if len(explaining) > _NAMED_TERMS:
            explaining = [*explaining[:_NAMED_TERMS], "…"]
        listed = ", ".join(explaining) or "the baseline"
        return TermError(
            term, f"Its terms are collinear: {term} follows from {listed}. Leave one out, or set a penalty."
        )

    def _refuse_separation(self, information: np.ndarray) -> None:
        """Raise an error if the likelihood has become flat in some direction."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.first_information + self.penalty.curvature()))
        shares_kept, directions = np.linalg.eigh(whiten @ information @ whiten.T)
        if not shares_kept[0] > _SEPARATED:
            term, event = self._largest(np.abs(whiten.T @ directions[:, 0]))
            raise TermError(
                term,
                f"The data are separated: the coefficient of {term} for {event} grows without bound, as "
                "when a level or a range has no such event. Set penalty = 1e-6, say, or merge levels or events, or "
                "leave out the term.",
            )

    def _largest(self, sizes: np.ndarray) -> tuple[str, str]:
        """The term and the event of the coefficient with the largest size. An intercept is the last to be blamed."""
        sizes = sizes.reshape(len(self.events), -1) * [1e-3 if term == INTERCEPT else 1 for term in self.terms]
        event, term = np.unravel_index(sizes.argmax(), sizes.shape)
        return self.terms[term], self.events[event]


def _bfgs_update(information: np.ndarray, step: np.ndarray, gradient_drop: np.ndarray) -> np.ndarray:
    """The information, corrected by how far the gradient really dropped over a step."""
    if not gradient_drop @ step > 0:
        return information
    expected_drop = information @ step
    updated = information + np.outer(gradient_drop, gradient_drop) / (gradient_drop @ step)
    updated -= np.outer(expected_drop, expected_drop) / (expected_drop @ step)
    return np.asarray(updated)
