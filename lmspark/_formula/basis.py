"""A formula with its knots, levels and scalings fixed: from the variables' values to the design's columns.

A *factor* is one value spread over one or more columns, such as bs(age, df=4). A *state* is what a fit learnt for one:
its knots, its levels or its scaling. A *term* is a product of factors' columns.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from lmspark._expressions.nodes import Node
from lmspark._formula.bases import BASES, State
from lmspark._formula.terms import FUNCTIONS, IS_TEXT, OPERATORS, SCALINGS, TRUTHS, Factor, Formula

INTERCEPT = "Intercept"
Column = tuple[tuple[str, int], ...]  # the product of these factors' columns; the intercept has none
Values = Callable[[str], np.ndarray]  # a variable's, with NaN for null. A text is its position among its words
Words = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Basis:
    """A formula with the states that have been learnt for it so far."""

    formula: Formula
    states: Mapping[str, State] = field(default_factory=dict)  # by a factor's text or a scaling's
    columns: Mapping[str, Column] = field(default_factory=dict)  # by term, once every state is known

    def value(self, node: Node, values: Values, words: Words) -> np.ndarray:
        """An expression's value, which is not finite where it is null. A scaling still unknown changes nothing."""
        if node.op == "name":
            return values(str(node.value))
        if node.op == "literal":
            return np.array(node.value)
        args = [self.value(arg, values, words) for arg in node.args]
        with np.errstate(all="ignore"):
            if node.op in SCALINGS:
                mean, sd = self.states.get(str(node.value), {}).get("scaling", (0, 1))
                return np.asarray((args[0] - mean) / sd)
            if node.op == IS_TEXT:
                known = [*words[str(node.args[0].value)]]
                result = args[0] == (known.index(str(node.value)) if node.value in known else -1)
            else:
                result = (FUNCTIONS | OPERATORS | TRUTHS)[node.op](*args)
            # Adding 0 times each argument makes the result null wherever one is, also that of a comparison.
            return reduce(lambda total, arg: total + 0 * arg, args, result + 0.0)

    def placed(self, factor: Factor, x: np.ndarray, words: Words, unseen: set[str]) -> np.ndarray:
        """A factor's inner values, as `spread` takes them. A level new to the fit is null, and joins `unseen`."""
        if factor.kind != "levels" or factor.text not in self.states:
            return x
        distinct, which = np.unique(x, return_inverse=True)
        position_of = {level: position for position, level in enumerate(self.states[factor.text]["levels"])}
        texts = words_of(factor, words)
        positions = np.full(len(distinct), np.nan)
        for index in np.flatnonzero(np.isfinite(distinct)):
            level = distinct[index] if texts is None else texts[int(distinct[index])]
            if level in position_of:
                positions[index] = position_of[level]
            else:
                unseen.add(f"{level} of {factor.text}")
        return positions[which].reshape(x.shape)

    def spread(self, factor: Factor, x: np.ndarray) -> np.ndarray:
        """A factor's columns, each shaped as its values `x`. Those of a null are anything finite."""
        flat = np.where(np.isfinite(x), x, 0).ravel()
        columns = BASES[factor.kind].columns(factor.options, self.states.get(factor.text, {}), flat)
        return columns.reshape(len(columns), *x.shape)


def words_of(factor: Factor, words: Words) -> Sequence[str] | None:
    """The texts for which a factor's values stand, if its variable is text."""
    return words.get(str(factor.inner.value)) if factor.inner.op == "name" else None
