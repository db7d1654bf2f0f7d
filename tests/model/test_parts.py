"""The families, the penalty and the solver, each alone and without Spark."""

from functools import partial
from typing import get_args

import numpy as np
import pytest

from lmspark._config.modelling import parsed
from lmspark._formula.columns import basis_of
from lmspark._model.blocks import Standardisation
from lmspark._model.design import DesignMatrix
from lmspark._model.families import family_named
from lmspark._model.families.base import FitData, Parameters
from lmspark._model.interfaces import Point, TermError
from lmspark._model.penalties.ridge import Ridge
from lmspark._model.rows import ModelStacks, VariableValues
from lmspark._model.solvers.newton import Newton
from lmspark._model.variables import Level, Variable
from lmspark._schemas.models import FamilyName

LOANS, MONTHS, EVENTS = 40, 5, 2
VARIABLES = {
    "score": Variable(Level.LOAN),
    "rate": Variable(Level.CELL),
    "month_after_landmark": Variable(Level.COUNTER, clock="month_after_landmark"),
}
# Without columns by cell, a family may take a shorter way.
FORMULAS = ["score + I(score ** 2)", "score + month", "score + rate + score:month_after_landmark"]


def likelihood_of(family, formula):
    """The likelihood on random weighted loans, each stacked from the landmarks 0 and 1, and some coefficients."""
    draw = np.random.default_rng(7)
    rate = draw.normal(size=LOANS * (MONTHS + 1))
    rate[::17] = np.nan
    rows = VariableValues(
        VARIABLES | {"month": Variable(Level.STEP, clock="month")},
        origination=np.zeros(LOANS, int),
        row_zero=np.arange(LOANS) * (MONTHS + 1),
        values={"score": draw.normal(size=LOANS), "rate": rate},
    )
    loan, landmark = np.arange(LOANS).repeat(2), np.tile([0, 1], LOANS)
    last_month, event = draw.integers(2, MONTHS + 1, LOANS), draw.integers(0, EVENTS + 1, LOANS)
    stacks = ModelStacks(loan, landmark, last_month[loan] - landmark, event[loan], draw.uniform(0.5, 2, len(loan)))
    basis = basis_of(parsed(formula), {}, family.has_baseline)
    design = DesignMatrix.of(rows, basis, stacks)
    terms = len(basis.columns)
    data = FitData(lambda work: work(design), Standardisation(np.full(terms, 0.1), np.full(terms, 1.5)), MONTHS)
    return partial(family.likelihood, data), draw.normal(0, 0.3, (EVENTS, terms))


def derivative(function, beta, step=1e-5):
    """Central differences, with a row for each coefficient."""
    nudges = step * np.eye(beta.size).reshape(-1, *beta.shape)
    return np.array([(function(beta + nudge) - function(beta - nudge)) / (2 * step) for nudge in nudges])


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("name", get_args(FamilyName))
def test_a_familys_gradient_and_information_are_its_values_derivatives(name, formula):
    likelihood, beta = likelihood_of(family_named(name), formula)
    point = likelihood(beta, True)
    assert np.abs(point.gradient).max() > 1
    slope = derivative(lambda nudged: likelihood(nudged, True).value, beta)
    np.testing.assert_allclose(point.gradient, slope, atol=1e-6)
    np.testing.assert_allclose(likelihood(beta, False).gradient, slope, atol=1e-6)
    curvature = derivative(lambda nudged: likelihood(nudged, False).gradient, beta)
    np.testing.assert_allclose(point.information, -curvature, atol=1e-6)


def test_logit_hazards_are_shares_of_the_odds_even_where_those_overflow():
    predictor = np.array([[[np.log(2), 1000]], [[np.log(5), 0]]])
    hazards = family_named("logit").hazards(predictor, Parameters(np.zeros((2, 1)), np.zeros(1), None))
    np.testing.assert_allclose(hazards[:, 0], [[2 / 8, 1], [5 / 8, 0]])


def test_cox_hazards_scale_the_baseline_and_add_up_to_one_at_most():
    parameters = Parameters(np.log([[2.0], [1.0]]), means=np.ones(1), baseline=np.array([[0.1], [0.2]]))
    predictor = parameters.beta[:, :, None] * np.array([1, 2, 4])
    hazards = family_named("cox").hazards(predictor, parameters)
    np.testing.assert_allclose(hazards[:, 0], [[0.1, 0.2, 0.8], [0.2, 0.2, 0.2]])
    np.testing.assert_allclose(family_named("cox").hazards(parameters.beta[:, :, None] * 5, parameters).sum(), 1)


def test_the_ridge_and_its_derivatives():
    ridge, beta = Ridge(np.array([0.0, 2, 0, 4])), np.array([[5.0, 3], [7, -1]])
    assert ridge.value(beta) == (2 * 9 + 4 * 1) / 2
    np.testing.assert_allclose(ridge.gradient(beta), derivative(ridge.value, beta), atol=1e-8)
    np.testing.assert_allclose(ridge.curvature(), derivative(ridge.gradient, beta), atol=1e-8)


def poisson(counts, beta, full):
    """Σ n β − exp(β), which is highest at β = log n."""
    rates = np.exp(beta.ravel())
    return Point(counts - rates, float(counts @ beta.ravel() - rates.sum()), np.diag(rates))


def newton(strengths=(0, 0), first_information=((1, 0), (0, 1))):
    return Newton(["default"], ["a", "b"], Ridge(np.array(strengths, float)), np.array(first_information, float))


def climb(solver, likelihood):
    start = np.zeros((1, 2))
    return solver.climb(likelihood, start, likelihood(start, True), 1e-9)


def test_newton_finds_a_known_top_from_far_away():
    solution = climb(newton(), partial(poisson, np.array([500, 0.01])))
    np.testing.assert_allclose(solution.beta, np.log([[500, 0.01]]), rtol=1e-12)


def test_newton_takes_the_penalty_off():
    counts = np.array([np.e + 3, 2])  # n − exp(β) − 3β is zero at β = 1
    solution = climb(newton(strengths=(3, 0)), partial(poisson, counts))
    np.testing.assert_allclose(solution.beta, [[1, np.log(2)]], rtol=1e-12)
    np.testing.assert_allclose(solution.point.information, np.diag([np.e + 3, 2]), rtol=1e-8)


def test_newton_approaches_the_top_by_gradients_alone():
    def light(beta, full):
        assert not full
        return Point(poisson(np.array([2, 3]), beta, full).gradient)

    beta = newton().approach(light, np.array([[0.6, 1.0]]), np.diag([2.2, 2.7]), 1e-8)
    np.testing.assert_allclose(beta, np.log([[2, 3]]), atol=1e-6)


def test_newton_names_a_coefficient_that_has_no_top():
    with pytest.raises(TermError, match="separated: the coefficient of b for default"):
        climb(newton(), partial(poisson, np.array([2, 0])))


def test_newton_names_collinear_terms_unless_a_penalty_tells_them_apart():
    twins = ((1, 1), (1, 1))
    newton((0.1, 0.1), twins).refuse_collinear()
    with pytest.raises(TermError, match="b follows from a"):
        newton((0, 0), twins).refuse_collinear()
