"""One model, from its keys to its saved form."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from lmspark._config.model import make_sampler
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._formula.basis import INTERCEPT, Basis
from lmspark._formula.terms import SCALINGS
from lmspark._method.samplers.base import SamplingDesign
from lmspark._model import saved
from lmspark._model.checking import formula_of
from lmspark._model.compatibility import split_to_record, warn_of_age
from lmspark._model.design import DesignMatrix
from lmspark._model.fitting.cox import Cox
from lmspark._model.fitting.learning import learn, no_rows
from lmspark._model.fitting.logit import Logit
from lmspark._model.fitting.newton import Newton, TermError
from lmspark._model.fitting.outliers import describe, loan_with, outlier_in
from lmspark._model.fitting.passes import Passes
from lmspark._model.fitting.selection import FittedRows
from lmspark._model.fitting.sums import Point, Sums
from lmspark._model.fitting.survey import counts_of, values_of
from lmspark._model.names import FormulaNames, about, sources_of
from lmspark._model.split import Split
from lmspark._schemas.names import SUPER

START_FROM_ROWS = 20_000_000  # a larger fit starts from one on some of its loans
START_LOANS = 1500  # of each last status
_THINNING = 8
_MOST_COEFFICIENTS = 2000
_KEPT_STACKS = 2_500_000  # that a process may hold from pass to pass
# How far the last step may move η. The estimate is then right to the square of that, and the errors to that.
_TOLERANCE, _LARGE_TOLERANCE, _START_TOLERANCE = 1e-9, 1e-5, 0.1


class Fit:
    def __init__(self, context: Context, name: str) -> None:
        self._context, self._name, self._keys = context, name, context.config.models[name]
        self._names = FormulaNames.of(context)
        self._formula, self._variables = formula_of(self._names, name)
        self._events, self._count = context.cleaned.loan_counts.events, 0
        self._on = {dataset: Passes(context, self._variables, dataset) for dataset in (SUPER, self._keys.on)}

    def run(self) -> saved.Saved:
        with about(f"models.{self._name}"), np.errstate(over="ignore", invalid="ignore"):
            try:
                self._survey()
                return self._saved(*self._estimate())
            except TermError as error:
                raise LmsparkError(self._outlier_behind(error.term) or str(error)) from None

    def _outlier_behind(self, term: str) -> str | None:
        """What to say if a factor of the term that failed has an extreme value. It takes one more pass."""
        factors = [self._formula.factors[text] for text, _ in self._rows.basis.columns[term]]
        numbers = {factor.text: factor.inner for factor in factors if factor.kind != "levels"}
        if not numbers:
            return None
        unscaled = replace(self._rows, basis=Basis(self._formula))
        found = self._pass("extreme values", SUPER, unscaled, partial(values_of, list(numbers)))
        for text, inner in numbers.items():
            if outlier := outlier_in(found[text].settled()):
                while inner.op in SCALINGS:
                    inner = inner.args[0]
                if inner.op != "name":
                    return describe(text, outlier, None)
                covariate = self._variables[str(inner.value)].covariate
                loan = loan_with(self._context, covariate, outlier.value) if covariate else None
                return describe(str(inner.value), outlier, loan)
        return None

    def _pass(self, what: str, dataset: str, selection: FittedRows, work: Callable[[DesignMatrix], Sums]) -> Sums:
        start, self._count = time.monotonic(), self._count + 1
        sums = self._on[dataset].run(selection, work)
        self._context.display.note(
            f"{saved.fit_of(self._name)}: pass {self._count}, {what}, {time.monotonic() - start:.1f} s"
        )
        return sums

    def _survey(self) -> None:
        context, keys = self._context, self._keys
        split = Split(context.axis, context.config.seed, keys.holdout, keys.through)
        rows = FittedRows(self._variables, Basis(self._formula), context.grid, split)
        self._warn()
        basis = learn(
            self._formula,
            self._variables,
            keys.family == "cox",
            lambda basis, work: self._pass("knots and levels", SUPER, replace(rows, basis=basis), work),
        )
        self._rows, self._terms = replace(rows, basis=basis), [*basis.columns]
        if len(self._terms) * len(self._events) > _MOST_COEFFICIENTS:
            raise LmsparkError(
                f"It has over {_MOST_COEFFICIENTS:,} coefficients, the limit. Use fewer terms or events."
            )
        count = partial(counts_of, len(self._events) + 1)
        counts = {dataset: self._pass(f"counts of {dataset}", dataset, self._rows, count) for dataset in self._on}
        self._counts = counts[keys.on]
        if not self._counts or not self._counts["weight"]:
            raise no_rows(self._counts)
        if not self._events:
            raise LmsparkError("The data have no event. Check input.events, or define one in [clean.events].")
        for event in (event for event, loans in zip(self._events, self._counts["loans"][1:], strict=True) if not loans):
            raise LmsparkError(
                f"The event {event} never happens in its fitted rows. Merge it with another in input.events, or "
                "widen holdout, through or stack.landmarks."
            )
        moments, self._free = counts[SUPER]["moments"], np.array([term == INTERCEPT for term in self._terms])
        self._means, self._sds = moments.mean, np.sqrt(moments.squares / moments.count)
        for term, mean, sd in zip(self._terms, self._means, self._sds, strict=True):
            if not np.isfinite(sd):
                raise TermError(term, f"{term} has values too large to fit. Give it in larger units.")
            if term != INTERCEPT and sd <= 1e-12 * abs(mean):
                raise TermError(term, f"{term} has one value on all its fitted rows. Leave it out.")
        self._centre = self._means * ~self._free * (self._free.any() or keys.family == "cox")
        self._scale = np.where(self._free, 1, self._sds)

    def _warn(self) -> None:
        keys, samples = self._keys, self._context.config.samples
        warn_of_age(self._context, self._names, self._name, self._variables)
        for factor in import_module("lmspark._formula.parse").idle_powers(self._formula.text):
            self._context.display.notice(
                f"In models.{self._name}, a power of {factor} is only {factor} itself, since outside I() ^ and ** "
                f"multiply terms out. For a square, write I({factor} ** 2)."
            )
        by_ending = (SamplingDesign.ONE_PER_LOAN, SamplingDesign.WHOLE_LOANS, SamplingDesign.STRATIFIED)
        if keys.through is not None and keys.on != SUPER and make_sampler(samples[keys.on]).design in by_ending:
            self._context.display.notice(
                f"The weights of the sample {keys.on} depend on how loans end, so models.{self._name} has seen the "
                f'months after through = {keys.through}. For a clean test, set on = "super", or use a vertical sample.'
            )

    def _family(self, rows: FittedRows, stacks: float, of: str = "") -> Logit | Cox:
        rows = replace(rows, kept_as=uuid.uuid4().hex if stacks <= _KEPT_STACKS else None)

        def run(work: Callable[[DesignMatrix], Sums], full: bool) -> Sums:
            return self._pass(f"{'Hessian' if full else 'gradient'}{of}", self._keys.on, rows, work)

        if self._keys.family == "cox":
            return Cox(run, self._centre, self._scale, self._counts["reach"])
        return Logit(run, self._centre, self._scale)

    def _estimate(self) -> tuple[np.ndarray, Point, Logit | Cox]:
        counts = self._counts
        events, whole = counts["event_weights"], self._family(self._rows, counts["stacks"])
        ridge = np.tile(self._keys.penalty * counts["weight"] * ~self._free, len(events))
        beta = np.outer(np.log(events / max(counts["weight"] - events.sum(), 0.5)), self._free)
        if start := self._start(whole, beta, ridge):
            newton, beta, information = start
            beta = newton.approach(whole.at, beta, information, _LARGE_TOLERANCE / 3)
            return *newton.climb(whole.at, beta, whole.at(beta, True), _LARGE_TOLERANCE), whole
        point = whole.at(beta, True)
        newton = Newton(self._events, self._terms, ridge, point.information)
        newton.refuse_collinear()
        return *newton.climb(whole.at, beta, point, _TOLERANCE), whole

    def _start(
        self, whole: Logit | Cox, beta: np.ndarray, ridge: np.ndarray
    ) -> tuple[Newton, np.ndarray, np.ndarray] | None:
        """First on a few loans of each ending. Then on a few stacks of every loan, whose Hessian serves for all."""
        counts = self._counts
        shares = np.minimum(1, START_LOANS * max(1, len(self._terms) / 40) / counts["loans"].clip(1))
        share = shares @ counts["loans"] / counts["loans"].sum()
        if counts["moments"].count < START_FROM_ROWS:
            return None
        rows, stacks = replace(self._rows, thinning=_THINNING), counts["stacks"] / _THINNING
        few = self._family(replace(rows, shares=tuple(shares)), share * stacks, " of a start")
        thin = self._family(rows, counts["stacks"], " of every loan's start")
        with suppress(LmsparkError):  # whether the fit fails is for all its rows to say
            point = few.at(beta, True)
            newton = Newton(self._events, self._terms, ridge, point.information)
            newton.refuse_collinear()
            steady = replace(newton, ridge=ridge + 1e-6 * np.outer(counts["event_weights"], ~self._free).ravel())
            beta, _ = steady.climb(few.at, beta, point, _START_TOLERANCE)
            beta, point = newton.climb(thin.at, beta, thin.at(beta, True), 2 * _START_TOLERANCE)
            beta = newton.approach(whole.at, beta, point.information, np.inf)  # one step
            return newton, beta, thin.at(beta, True).information + np.diag(ridge)
        return None

    def _saved(self, beta: np.ndarray, point: Point, family: Logit | Cox) -> saved.Saved:
        counts, keys, axis = self._counts, self._keys, self._context.axis.stored()
        back = np.diag(1 / self._scale) - np.outer(self._free, self._centre / self._scale)  # to the terms' own units
        bread = np.linalg.inv(point.information)
        blocks = np.einsum("kakb->kab", (bread @ point.spread @ bread).reshape(*beta.shape, *beta.shape))
        baseline = family.baseline_at(beta)[:, : counts["longest"]].tolist() if isinstance(family, Cox) else None
        kept = np.array([counts["loans"].sum(), counts["loans"][1:].sum()])
        loans_lost, events_lost = (counts["offered"] - kept).tolist()
        details: dict[str, Any] = keys.model_dump(exclude={"file", "predictions"}) | {
            "terms": len(self._terms),
            "rows": int(counts["moments"].count),
            "weight": float(counts["weight"]),
            "loans": int(kept[0]),
            "events": dict(zip(self._events, counts["loans"][1:].tolist(), strict=True)),
            "left_out": {
                "rows": counts["left_out"].total(),
                "loans": loans_lost,
                "events": events_lost,
                "by_column": dict((+counts["left_out"]).most_common()),
            },
            "log_likelihood": point.value,
            "passes": self._count,
        }
        return saved.Saved(
            family=keys.family,
            formula=self._formula.text,
            step=axis["step"],
            clock=axis["clock"],
            horizon=int(counts["longest"]) + 1,
            events=[*self._events],
            terms=self._terms,
            texts=[name for name, variable in self._variables.items() if variable.text],
            definitions=self._names.definitions(sources_of(self._variables)),
            states={text: dict(state) for text, state in self._rows.basis.states.items()},
            means=self._means.tolist(),
            sds=self._sds.tolist(),
            estimates=(beta @ back.T).tolist(),
            covariance=(back @ blocks @ back.T).tolist(),
            baseline=baseline,
            fit=details,
            split=split_to_record(self._context, self._name),
        )
