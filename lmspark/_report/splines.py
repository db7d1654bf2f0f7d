"""The curve of each spline or polynomial in a fitted model, for the report to draw."""

from typing import Any

import numpy as np

from lmspark._model.saved import Saved

_POINTS = 80


def spline_curves(model: Saved) -> list[dict[str, Any]]:
    """What each curved factor adds to the linear predictor, less its mean over the fitted rows.

    A factor is one part of a formula, such as `bs(age, df=4)`, and gives several terms. Its interactions are left out.
    """
    basis = model.basis
    terms = list(basis.columns.values())  # each is a product of pairs of a factor's text and one of its columns
    curves = []
    for text, factor in basis.formula.factors.items():
        own_terms = [index for index, term in enumerate(terms) if [name for name, _ in term] == [text]]
        if factor.kind in ("plain", "levels") or not own_terms:
            continue
        factor_columns = [column for index in own_terms for _, column in terms[index]]
        x = _points_to_draw(basis.states[text])
        values = basis.spread(factor, x)[factor_columns] - np.array(model.means)[own_terms, None]  # (terms, points)
        covariance = np.array(model.covariance)[:, own_terms][:, :, own_terms]  # (events, terms, terms)
        effects = np.array(model.estimates)[:, own_terms] @ values  # (events, points)
        # k is an event, a and b are terms, and x is a point.
        variances = np.einsum("ax,kab,bx->kx", values, covariance, values)
        curves.append({"name": text, "x": x.tolist(), "y": effects.tolist(), "se": np.sqrt(variances.clip(0)).tolist()})
    return curves


def _points_to_draw(state: Any) -> np.ndarray:
    """Even points between a spline's outer knots, or within two standard deviations of a polynomial's centre."""
    if "knots" in state:
        return np.linspace(state["knots"][0], state["knots"][-1], _POINTS)
    standard_deviation = np.sqrt(state["norms"][1] / state["norms"][0])
    return state["centres"][0] + np.linspace(-2, 2, _POINTS) * standard_deviation
