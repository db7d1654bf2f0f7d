"""From a model's linear predictor to hazards, and from hazards to risks, on plain arrays.

A hazard is an event's chance in a month, given no event before it. A risk, or cumulative incidence, is its chance by
the end of a month. Month 0 is the first after the landmark, and a stack is one loan at one landmark. A factor's inner
value is what its spline or levels are taken of: for `bs(log(balance))`, that of `log(balance)`.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from lmspark._errors import LmsparkError
from lmspark._formula.basis import Basis
from lmspark._model.families.base import Family, Parameters
from lmspark._model.variables import MONTH_AFTER


class Risks(NamedTuple):
    """Some stacks' futures. A stack's hazards are NaN from the first month in which one of its terms is null."""

    hazards: np.ndarray  # (events, months, stacks)
    event_free: np.ndarray  # (months, stacks): the chance of no event before the month
    incidence: np.ndarray  # (events, months, stacks): the chance of the event in the month
    cumulative_incidence: np.ndarray  # (events, months, stacks)


class HazardModel(NamedTuple):
    family: Family
    parameters: Parameters

    def risks(self, predictor: np.ndarray, is_known: np.ndarray | None) -> Risks:
        """The risks for a linear predictor of (events, months, stacks), which may be overwritten.

        `is_known` is (months, stacks), and false where a term is null. None means that none is.
        """
        hazards = self.family.hazards(predictor, self.parameters)
        if is_known is not None:
            hazards = np.where(np.logical_and.accumulate(is_known), hazards, np.nan)
        event_free = np.ones_like(hazards[0])
        np.cumprod((1 - hazards[:, :-1].sum(axis=0)).clip(0), axis=0, out=event_free[1:])
        incidence = hazards * event_free
        return Risks(hazards, event_free, incidence, incidence.cumsum(axis=1))


def risks_from_values(
    model: HazardModel, basis: Basis, texts: Sequence[str], values: Mapping[str, ArrayLike], months: int
) -> Risks:
    """The risks over so many months, from the formula's variables by name. `texts` names those that are text.

    A value has the shape (stacks,), or (months, stacks) or (months, 1) if it changes. None and NaN are null.
    """
    numbers = {MONTH_AFTER: np.arange(2.0, months + 2)[:, None]}
    words: dict[str, list[str]] = {}
    for name in basis.formula.names:
        if name == MONTH_AFTER:
            continue
        if name not in values:
            raise LmsparkError(f"The model's formula uses {name}, and no values are given for it. Give them.")
        if name in texts:
            cells = np.asarray(values[name], object)
            coded = pa.array(cells.ravel(), pa.string(), from_pandas=True).dictionary_encode()
            words[name] = coded.dictionary.to_pylist()
            numbers[name] = coded.indices.cast(pa.float64()).to_numpy(zero_copy_only=False).reshape(cells.shape)
        else:
            numbers[name] = np.asarray(values[name], float)

    shape = np.broadcast_shapes(*(array.shape for array in numbers.values()))  # (months, stacks)
    is_known = np.ones(shape, bool)
    factor_columns = {}
    for text, factor in basis.formula.factors.items():
        inner = basis.placed(factor, basis.value(factor.inner, numbers.__getitem__, words), words, set())
        is_known &= np.isfinite(inner)
        factor_columns[text] = basis.spread(factor, inner)
    columns = [
        reduce(np.multiply, (factor_columns[text][which] for text, which in column), np.ones(shape))
        for column in basis.columns.values()
    ]
    return model.risks(np.tensordot(model.parameters.beta, np.array(columns), 1), is_known)
