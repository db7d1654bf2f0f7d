"""Newton's method on standardised terms, and the reasons why it can fail.

A step is measured by how far it moves η, as a root mean square over the rows, for the event that moves most.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._model.fitting.sums import Point

Likelihood = Callable[[np.ndarray, bool], Point]  # of the coefficients, and whether the pass is a full one
MOST_STEPS = 60
_LONGEST_STEP = 3.0
_COLLINEAR = 1e-11  # the share of a term's variance that the earlier terms leave
_SEPARATED = 1e-9  # the share of its first information that a direction keeps
_NOISE = 1e-6  # below this, a step that stops shrinking is rounding


class TermError(LmsparkError):
    """A fit failed on the numbers of one term."""

    def __init__(self, term: str, message: str) -> None:
        super().__init__(message)
        self.term = term


@dataclass(frozen=True)
class Newton:
    events: Sequence[str]
    terms: Sequence[str]
    ridge: np.ndarray  # for each coefficient
    first: np.ndarray  # the information where no term has an effect

    def _blocks(self, matrix: np.ndarray) -> np.ndarray:
        count = len(self.events)
        return np.asarray(np.einsum("kakb->kab", matrix.reshape(count, len(self.terms), count, -1)))

    def size(self, step: np.ndarray) -> float:
        blocks, steps = self._blocks(self.first), step.reshape(len(self.events), -1)
        squares = np.einsum("ka,kab,kb->k", steps, blocks, steps) * len(self.terms) / np.einsum("kaa->k", blocks)
        return float(np.sqrt(squares.max().clip(0)))

    def refuse_collinear(self) -> None:
        """Name the first term that the earlier ones explain, and which of them do."""
        for block in self._blocks(self.first + np.diag(self.ridge)):
            left, unit = block.copy(), max(block.diagonal().max(), 1e-6)
            for at, term in enumerate(self.terms):
                if left[at, at] <= _COLLINEAR * max(block[at, at], 1e-3 * unit):
                    shares = np.abs(np.linalg.solve(block[:at, :at], block[:at, at]))
                    others = [self.terms[other] for other in np.flatnonzero(shares > 1e-4).tolist()]
                    listed = ", ".join([*others[:6], "…"] if len(others) > 6 else others) or "the baseline"
                    raise TermError(
                        term, f"Its terms are collinear: {term} follows from {listed}. Leave one out, or set a penalty."
                    )
                left[at + 1 :, at + 1 :] -= np.outer(left[at + 1 :, at], left[at + 1 :, at] / left[at, at])

    def climb(
        self, likelihood: Likelihood, beta: np.ndarray, point: Point, tolerance: float
    ) -> tuple[np.ndarray, Point]:
        """From a full pass at `beta`: the estimate, and the last pass, whose information has the ridge added."""

        def value(beta: np.ndarray, point: Point) -> float:
            finite = np.isfinite(point.information).all()
            return point.value - self.ridge @ beta.ravel() ** 2 / 2 if finite else np.nan

        before, step = np.inf, beta
        for _ in range(MOST_STEPS):
            information = point.information + np.diag(self.ridge)
            self._refuse_separation(information)
            step = np.linalg.solve(information, point.gradient - self.ridge * beta.ravel()).reshape(beta.shape)
            if (size := self.size(step)) < tolerance or before / 2 < size < _NOISE:
                return beta + step, point._replace(information=information)
            before, now, step = size, value(beta, point), step * min(1, _LONGEST_STEP / size)
            for _ in range(20):
                if value(beta + step, trial := likelihood(beta + step, True)) >= now - 1e-10 * abs(now):
                    break
                step = step / 2
            else:
                break
            beta, point = beta + step, trial
        term, event = self._largest(np.abs(step))
        raise TermError(
            term,
            f"It did not converge: the coefficient of {term} for {event} was still moving. Set penalty = 1e-6, or "
            "leave out or cap that term's extreme values.",
        )

    def approach(self, likelihood: Likelihood, beta: np.ndarray, information: np.ndarray, aim: float) -> np.ndarray:
        """By light passes alone, with BFGS updates of a sample's information, for as long as they close in."""
        before, last = np.inf, None
        for _ in range(MOST_STEPS):
            gradient = likelihood(beta, False).gradient - self.ridge * beta.ravel()
            if last is not None and np.isfinite(gradient).all():
                moved, change = last[0], last[1] - gradient
                bent = information @ moved
                if change @ moved > 0:
                    information = information + np.outer(change, change) / (change @ moved)
                    information -= np.outer(bent, bent) / (bent @ moved)
            step = np.linalg.solve(information, gradient)
            if not (size := self.size(step)) < min(0.8 * before, _LONGEST_STEP):
                return beta if last is None or size < before else beta - last[0].reshape(beta.shape)
            beta = beta + step.reshape(beta.shape)
            if size * (1 if last is None else size / before) < aim:
                break
            before, last = size, (step, gradient)
        return beta

    def _refuse_separation(self, information: np.ndarray) -> None:
        whiten = np.linalg.inv(np.linalg.cholesky(self.first + np.diag(self.ridge)))
        kept, directions = np.linalg.eigh(whiten @ information @ whiten.T)
        if not kept[0] > _SEPARATED:
            term, event = self._largest(np.abs(whiten.T @ directions[:, 0]))
            raise TermError(
                term,
                f"The data are separated: the coefficient of {term} for {event} grows without bound, as "
                "when a level or a range has no such event. Set penalty = 1e-6, say, or merge levels or events, or "
                "leave out the term.",
            )

    def _largest(self, sizes: np.ndarray) -> tuple[str, str]:
        """The term and the event of the coefficient with the largest size. An intercept is the last to be blamed."""
        sizes = sizes.reshape(len(self.events), -1) * [1e-3 if term == "Intercept" else 1 for term in self.terms]
        event, term = np.unravel_index(sizes.argmax(), sizes.shape)
        return self.terms[term], self.events[event]
