"""A formula as plain values. It holds nothing that could run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lmspark._expressions.nodes import Node

SCALINGS = ("center", "scale", "standardize")  # their node's value is the call's text, which names its state
FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "I": np.positive, "log": np.log, "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "exp": np.exp,
    "exp2": np.exp2, "sqrt": np.sqrt, "abs": np.abs, "minimum": np.minimum, "maximum": np.maximum, "power": np.power,
    "square": np.square,
}  # fmt: skip
OPERATORS: dict[str, Callable[..., np.ndarray]] = {
    "Add": np.add, "Sub": np.subtract, "Mult": np.multiply, "Div": np.divide, "Pow": np.power, "Mod": np.mod,
    "FloorDiv": np.floor_divide, "USub": np.negative, "UAdd": np.positive,
}  # fmt: skip
TRUTHS: dict[str, Callable[..., np.ndarray]] = {
    "Eq": np.equal, "NotEq": np.not_equal, "Lt": np.less, "LtE": np.less_equal, "Gt": np.greater,
    "GtE": np.greater_equal, "BitAnd": np.logical_and, "BitOr": np.logical_or, "Invert": np.logical_not,
}  # fmt: skip
IS_TEXT = "is"  # its argument is a name, and its value the text


class Factor(NamedTuple):
    """One value, `inner`, spread over one or more columns."""

    text: str  # as the terms' names spell it
    kind: str  # a key of bases.BASES
    inner: Node
    options: Mapping[str, Any]

    @property
    def scalings(self) -> list[Node]:
        """The calls in this factor that centre or scale a value by what the fitted rows have."""
        return [node for node in self.inner.walk() if node.op in SCALINGS]


@dataclass(frozen=True)
class Formula:
    """A model's terms, and the factors of which they are products, by their text."""

    text: str
    intercept: bool
    terms: tuple[tuple[str, ...], ...]  # each a product of factors
    factors: Mapping[str, Factor]

    @property
    def names(self) -> list[str]:
        """The variables that the formula uses, each once."""
        return list(dict.fromkeys(name for factor in self.factors.values() for name in factor.inner.names))
