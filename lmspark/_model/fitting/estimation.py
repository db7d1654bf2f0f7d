"""Join a family, a penalty and a solver, and find the coefficients of the standardised terms.

Coefficients, called `beta`, have the shape (events, terms). A full pass over the rows gives the information, and a
light one only the gradient. A large fit spends most of its steps on samples of its rows, which is its warm start.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._model.design import DesignMatrix
from lmspark._model.families.base import Family, FitData
from lmspark._model.fitting.counts import no_rows_error
from lmspark._model.fitting.passes import Passes
from lmspark._model.fitting.selection import FittedRows
from lmspark._model.fitting.survey import RowSurvey
from lmspark._model.interfaces import Likelihood, Penalty, Point, Solution, Solver
from lmspark._model.penalties.ridge import Ridge
from lmspark._model.solvers.newton import Newton
from lmspark._model.sums import AnySums

START_FROM_ROWS = 20_000_000  # a larger fit has a warm start
START_LOANS = 1500  # of each last status
_THINNING = 8
_START_PENALTY = 1e-6  # for each event's weight; it keeps a fit on few loans from separating
_KEPT_STACKS = 2_500_000  # that a process may hold from pass to pass
# How far the last step may move the linear predictor. The estimate is then right to the square of that, and the
# errors to that.
_TOLERANCE = 1e-9
_LARGE_TOLERANCE = 1e-5
_START_TOLERANCE = 0.1


class _WarmStart(NamedTuple):
    solver: Solver
    beta: np.ndarray
    information: np.ndarray  # a sample's, with the penalty's curvature


@dataclass(frozen=True)
class Estimation:
    passes: Passes
    survey: RowSurvey
    family: Family
    strength: float  # the config's `penalty`

    def solve(self) -> Solution:
        counts = self.survey.counts
        likelihood = self._likelihood_on(self.survey.rows, counts.stacks, "on all its rows")
        beta = self._without_effects()
        if start := self._warm_start(likelihood, beta):
            beta = start.solver.approach(likelihood, start.beta, start.information, _LARGE_TOLERANCE / 3)
            return start.solver.climb(likelihood, beta, likelihood(beta, True), _LARGE_TOLERANCE)
        point = likelihood(beta, True)
        solver = self._solver(self._penalty(), point)
        solver.refuse_collinear()
        return solver.climb(likelihood, beta, point, _TOLERANCE)

    def _without_effects(self) -> np.ndarray:
        """The coefficients to begin with: each event's log odds as its intercept, and zero for all else."""
        counts = self.survey.counts
        survival_weight = max(counts.weight - counts.event_weights.sum(), 0.5)
        return np.outer(np.log(counts.event_weights / survival_weight), self.survey.is_intercept)

    def _penalty(self, steadying: float = 0.0) -> Penalty:
        """The config's penalty, and `steadying` more for each event's weight. An intercept is never penalised."""
        counts = self.survey.counts
        by_event = self.strength * counts.weight + steadying * counts.event_weights
        return Ridge(np.where(self.survey.is_intercept, 0.0, by_event[:, None]).ravel())

    def _solver(self, penalty: Penalty, without_effects: Point) -> Solver:
        return Newton(self.survey.events, self.survey.terms, penalty, without_effects.information)

    def _likelihood_on(self, rows: FittedRows, stacks: float, what: str) -> Likelihood:
        """The family's likelihood on these rows, which have about so many stacks. `what` is for the progress lines."""
        if stacks <= _KEPT_STACKS:
            rows = replace(rows, kept_as=uuid.uuid4().hex)

        def add_up(work: Callable[[DesignMatrix], AnySums]) -> AnySums:
            sums = self.passes.run(what, self.survey.dataset, rows, work)
            if sums is None:
                raise no_rows_error(None)
            return sums

        data = FitData(add_up, self.survey.standardisation, self.survey.counts.longest_stack)
        return partial(self.family.likelihood, data)

    def _warm_start(self, on_all_rows: Likelihood, beta: np.ndarray) -> _WarmStart | None:
        """Fit a few loans of each ending, and then a few stacks of every loan, whose information serves for all.

        None if the fit is small, or if the samples fail: whether the fit fails is for all its rows to say.
        """
        counts = self.survey.counts
        if counts.moments.rows < START_FROM_ROWS:
            return None
        shares = np.minimum(1, START_LOANS * max(1, len(self.survey.terms) / 40) / counts.loans.clip(1))
        share_of_loans = shares @ counts.loans / counts.loans.sum()
        thinned = replace(self.survey.rows, thinning=_THINNING)
        on_few_loans = self._likelihood_on(
            replace(thinned, shares=tuple(shares)), share_of_loans * counts.stacks / _THINNING, "on a sample of loans"
        )
        on_few_stacks = self._likelihood_on(thinned, counts.stacks, "on a sample of each loan's stacks")
        penalty = self._penalty()
        try:
            first = on_few_loans(beta, True)
            solver = self._solver(penalty, first)
            solver.refuse_collinear()
            steadied = self._solver(self._penalty(_START_PENALTY), first)
            beta = steadied.climb(on_few_loans, beta, first, _START_TOLERANCE).beta
            beta, point = solver.climb(on_few_stacks, beta, on_few_stacks(beta, True), 2 * _START_TOLERANCE)
            beta = solver.approach(on_all_rows, beta, point.information, np.inf)  # one step
            return _WarmStart(solver, beta, on_few_stacks(beta, True).information + penalty.curvature())
        except LmsparkError:
            return None
