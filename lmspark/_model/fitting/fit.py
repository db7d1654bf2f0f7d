"""One model, from its keys in the config to its saved form.

A factor's state is what the fit learnt of it: its knots, levels or scaling.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TypedDict

import numpy as np

from lmspark._config.model import make_sampler
from lmspark._config.modelling import ModelKeys
from lmspark._errors import LmsparkError
from lmspark._formula.basis import Basis
from lmspark._formula.terms import Formula
from lmspark._method.samplers.base import SamplingDesign
from lmspark._model.compatibility import warn_of_age
from lmspark._model.families import family_named
from lmspark._model.fitting.estimation import Estimation
from lmspark._model.fitting.learning import learn_basis
from lmspark._model.fitting.outliers import outlier_behind
from lmspark._model.fitting.passes import Passes
from lmspark._model.fitting.selection import FittedRows
from lmspark._model.fitting.survey import RowSurvey, survey_rows
from lmspark._model.interfaces import Solution, TermError
from lmspark._model.names import FormulaNames, about, sources_of
from lmspark._model.saved import RecordedSplit, Saved
from lmspark._model.split import Split
from lmspark._model.variables import Variable
from lmspark._schemas.names import SUPER

_WEIGHED_BY_ENDING = (SamplingDesign.ONE_PER_LOAN, SamplingDesign.WHOLE_LOANS, SamplingDesign.STRATIFIED)


class LeftOut(TypedDict):
    """What a fit lost to null terms."""

    rows: int
    loans: int
    events: int
    by_column: dict[str, int]  # rows, each under the first name that is null there


class FitSummary(TypedDict):
    """What a saved model and its run's record say of the fit, after the model's keys."""

    terms: int
    rows: int
    weight: float
    loans: int
    events: dict[str, int]  # the loans with each
    left_out: LeftOut
    log_likelihood: float
    passes: int


@dataclass(frozen=True)
class Fit:
    name: str
    names: FormulaNames
    formula: Formula
    variables: Mapping[str, Variable]  # what the formula's names stand for
    split: Split  # the loans and months that it may not see
    recorded_split: RecordedSplit  # the same, as the model is to keep it
    passes: Passes
    notice: Callable[[str], None]  # shows a warning to the user

    @property
    def keys(self) -> ModelKeys:
        return self.names.config.models[self.name]

    def run(self) -> Saved:
        """Learn the formula's knots and levels, count the rows, and estimate the coefficients."""
        config = self.names.config
        family = family_named(self.keys.family)
        with about(f"models.{self.name}"), np.errstate(over="ignore", invalid="ignore"):
            rows = FittedRows(self.variables, Basis(self.formula), config.stack.grid(self.names.axis), self.split)
            self._warn()
            rows = replace(rows, basis=learn_basis(self.passes, rows, family.has_baseline))
            try:
                survey = survey_rows(self.passes, self.keys.on, rows, family.has_baseline)
                solution = Estimation(self.passes, survey, family, self.keys.penalty).solve()
            except TermError as error:
                raise LmsparkError(outlier_behind(error.term, self.passes, rows, config) or str(error)) from None
            return self._saved(survey, solution)

    def _warn(self) -> None:
        keys = self.keys
        warn_of_age(self.names, self.name, self.variables, self.notice)
        for factor in import_module("lmspark._formula.parse").idle_powers(self.formula.text):
            self.notice(
                f"In models.{self.name}, a power of {factor} is only {factor} itself, since outside I() ^ and ** "
                f"multiply terms out. For a square, write I({factor} ** 2)."
            )
        if keys.through is None or keys.on == SUPER:
            return
        if make_sampler(self.names.config.samples[keys.on]).design in _WEIGHED_BY_ENDING:
            self.notice(
                f"The weights of the sample {keys.on} depend on how loans end, so models.{self.name} has seen the "
                f'months after through = {keys.through}. For a clean test, set on = "super", or use a vertical sample.'
            )

    def _saved(self, survey: RowSurvey, solution: Solution) -> Saved:
        beta, point = solution
        centre, scale = survey.standardisation
        to_original_units = np.diag(1 / scale) - np.outer(survey.is_intercept, centre / scale)  # (terms, terms)
        inverse = np.linalg.inv(point.information)
        sandwich = inverse @ point.score_squares @ inverse  # which allows for one loan's rows being alike
        covariance = np.einsum("kakb->kab", sandwich.reshape(*beta.shape, *beta.shape))  # k: event; a, b: terms
        months = int(survey.counts.last_fitted_month)
        axis = self.names.axis.stored()
        return Saved(
            family=self.keys.family,
            formula=self.formula.text,
            step=axis["step"],
            clock=axis["clock"],
            horizon=months + 1,
            events=survey.events,
            terms=survey.terms,
            texts=[name for name, variable in self.variables.items() if variable.text],
            definitions=self.names.definitions(sources_of(self.variables)),
            states={text: dict(state) for text, state in survey.rows.basis.states.items()},
            means=survey.means.tolist(),
            sds=survey.sds.tolist(),
            estimates=(beta @ to_original_units.T).tolist(),
            covariance=(to_original_units @ covariance @ to_original_units.T).tolist(),
            baseline=point.baseline_near(beta)[:, :months].tolist() if point.baseline_near else None,
            fit={**self.keys.model_dump(exclude={"file", "predictions"}), **self._summary(survey, point.value)},
            split=self.recorded_split,
        )

    def _summary(self, survey: RowSurvey, log_likelihood: float) -> FitSummary:
        counts = survey.counts
        loans = int(counts.loans.sum())
        loans_by_event = counts.loans[1:].tolist()
        return FitSummary(
            terms=len(survey.terms),
            rows=int(counts.moments.rows),
            weight=float(counts.weight),
            loans=loans,
            events=dict(zip(survey.events, loans_by_event, strict=True)),
            left_out=LeftOut(
                rows=counts.left_out.total(),
                loans=counts.offered_loans - loans,
                events=counts.offered_events - sum(loans_by_event),
                by_column=dict((+counts.left_out).most_common()),
            ),
            log_likelihood=log_likelihood,
            passes=self.passes.count,
        )
