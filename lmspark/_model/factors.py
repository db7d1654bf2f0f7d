"""A formula's factors on some loans' stacks.

A factor is what stands between a formula's `+` and `:`, such as `bs(log(balance), df=4)`. Its inner values are those
of its argument, here `log(balance)`, before they are spread into a spline's or a category's columns. A value's
`Level` is what it varies with. In rising order, that is the loan, the stack, the month after the landmark, the row's
month, or the cell, which is both stack and month.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmspark._formula.basis import Basis
from lmspark._formula.terms import Factor
from lmspark._model.rows import VariableValues
from lmspark._model.variables import Level, joint_level


class InnerValues(NamedTuple):
    values: np.ndarray
    nulls: list[tuple[str, np.ndarray]]  # where each of its variables is null, and then where it is. Empty if nowhere


@dataclass(frozen=True)
class FactorValues:
    rows: VariableValues
    basis: Basis
    variable_levels: Mapping[str, Level]  # by name
    levels: Mapping[str, Level]  # by a factor's text
    unseen: set[str] = field(default_factory=set)  # the categories met so far that the fit did not see

    @classmethod
    def of(cls, rows: VariableValues, basis: Basis) -> "FactorValues":
        variable_levels = {name: rows.level_of(name) for name in basis.formula.names}
        levels = {
            text: joint_level(variable_levels[name] for name in factor.inner.names)
            for text, factor in basis.formula.factors.items()
        }
        return cls(rows, basis, variable_levels, levels)

    def inner(self, factor: Factor, loan: np.ndarray, landmark: np.ndarray, months: int = 0) -> InnerValues:
        """A factor's inner values on these stacks: (stacks,), (months, 1) or (months, stacks), as its level has it."""
        variables = {
            name: self.rows.on_stacks(name, self.variable_levels[name], loan, landmark, months)
            for name in factor.inner.names
        }
        values = self.basis.value(factor.inner, variables.__getitem__, self.rows.words)
        if not values.ndim:  # a constant
            values = np.full(len(loan), values)
        values = self.basis.placed(factor, values, self.rows.words, self.unseen)
        if np.isfinite(values).all():
            return InnerValues(values, [])
        causes = [*variables.items(), (factor.text, values)]
        return InnerValues(values, [(cause, ~np.isfinite(numbers)) for cause, numbers in causes])
