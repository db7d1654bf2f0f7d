"""What can be wrong inside a saved model whose keys and types are right.

A factor's state is what the fit learnt of it: its knots, levels or scaling.
"""

from typing import TYPE_CHECKING

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._formula.bases import BASES, check_scaling
from lmspark._schemas.names import SURVIVAL
from lmspark._time.axis import Axis
from lmspark._time.steps import STEPS

if TYPE_CHECKING:
    from lmspark._model.saved import Saved

_ROUNDING = 1e-6  # how far below zero a variance may lie, as a share of its event's largest covariance


def check_whole(model: "Saved") -> None:
    """Raise an error that names the first key which no fit could have written."""
    if model.step not in STEPS or model.clock not in ("calendar", "age"):
        raise LmsparkError("its step or clock is unknown")
    if model.horizon < 2:
        raise LmsparkError("its horizon is below 2")
    if not model.events or len(set(model.events)) < len(model.events) or SURVIVAL in model.events:
        raise LmsparkError("its events are not a list of distinct events")
    _check_states(model)
    if list(model.basis.columns) != model.terms:
        raise LmsparkError("its terms are not those of its formula")
    _check_numbers(model)
    through = model.recorded_split.through
    if model.clock == "calendar" and through is not None:
        Axis(STEPS[model.step]).steps_in(through)  # refuses an age


def _check_states(model: "Saved") -> None:
    """Check what the fit learnt of each factor of the formula: its knots, levels or scalings."""
    formula = model.typed_formula
    if not set(model.texts) <= set(formula.names):
        raise LmsparkError("its texts are not names in its formula")
    for text, factor in formula.factors.items():
        try:
            for node in factor.scalings:
                check_scaling(model.states.get(str(node.value), {}))
            state = model.states.get(text, {})
            BASES[factor.kind].check_state(factor.options, state)
            if factor.kind == "levels":
                is_text = factor.inner.op == "name" and factor.inner.value in model.texts
                if any(isinstance(level, str) != is_text for level in state["levels"]):
                    raise LmsparkError(f"the levels are not all {'text' if is_text else 'numbers'}")
        except LmsparkError as error:
            raise LmsparkError(f"in the states of {text}, {error}") from None
    for text, factor in formula.factors.items():
        with np.errstate(all="ignore"):
            if not np.isfinite(model.basis.spread(factor, np.zeros(1))).all():
                raise LmsparkError(f"the states of {text} give no finite values")


def _check_numbers(model: "Saved") -> None:
    events = len(model.events)
    terms = len(model.terms)
    shapes = {
        "means": (terms,),
        "sds": (terms,),
        "estimates": (events, terms),
        "covariance": (events, terms, terms),
        "baseline": (events, model.horizon - 1) if model.has_baseline else (),
    }
    for key, shape in shapes.items():
        if np.array(getattr(model, key), object).shape != shape:
            raise LmsparkError(f"{key} has too few or too many numbers")
    if min(model.sds) < 0:
        raise LmsparkError("sds has a negative number")
    if model.baseline is not None and np.min(model.baseline) < 0:
        raise LmsparkError("baseline has a negative hazard")
    for covariance in np.array(model.covariance):
        if covariance.diagonal().min() < -_ROUNDING * np.abs(covariance).max():
            raise LmsparkError("covariance has a negative variance")
