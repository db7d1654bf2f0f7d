"""Which columns a formula has, and their names, once its knots and levels are known. Only the driver asks.

A factor's state is what the fit learnt of it: its knots, levels or scaling.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import NamedTuple

from lmspark._errors import LmsparkError
from lmspark._formula.bases import BASES, MAX_COLUMNS, State
from lmspark._formula.basis import INTERCEPT, Basis, Column
from lmspark._formula.parse import encodings
from lmspark._formula.terms import IS_TEXT, Formula


def with_texts(formula: Formula, texts: Collection[str]) -> Formula:
    """The formula in which each variable among `texts` stands for its levels, unless it is compared with a text."""
    factors = dict(formula.factors)
    for text, factor in formula.factors.items():
        if factor.inner.op == "name" and factor.inner.value in texts and factor.kind in ("plain", "levels"):
            factors[text] = factor._replace(kind="levels")
            continue
        compared = [str(node.args[0].value) for node in factor.inner.walk() if node.op == IS_TEXT]
        for name in factor.inner.names:
            if name in texts and factor.inner.names.count(name) > compared.count(name):
                raise LmsparkError(f"In {text}: {name} is text, and a number is needed. Write {name} alone.")
            if name in compared and name not in texts:
                raise LmsparkError(f"In {text}: {name} is a number, and is compared with text. Leave out the quotes.")
    return replace(formula, factors=factors)


class _Choice(NamedTuple):
    """One column of a factor."""

    name: str
    column: tuple[str, int]  # the factor's text, and the column's index among its own


def basis_of(formula: Formula, states: Mapping[str, State], baseline: bool) -> Basis:
    """The formula with all its columns named. With a `baseline`, as Cox's model has, that stands for the intercept."""
    labels, dropped = {}, {}  # by factor: its columns' labels, and the one that it loses beside an intercept
    for text, factor in formula.factors.items():
        labels[text] = BASES[factor.kind].labels(factor.options, states.get(text, {}))
        dropped[text] = BASES[factor.kind].dropped(factor.options, states.get(text, {}))

    def choices(text: str, is_reduced: bool) -> list[_Choice]:
        kind = formula.factors[text].kind
        mark = "T." if is_reduced and kind == "levels" else ""
        return [
            _Choice(text if kind == "plain" else f"{text}[{mark}{label}]", (text, index))
            for index, label in enumerate(labels[text])
            if not (is_reduced and index == dropped[text])
        ]

    columns: dict[str, Column] = {}
    spanning = [text for text, index in dropped.items() if index is not None]
    for term in encodings(replace(formula, intercept=formula.intercept or baseline), spanning):
        by_factor = [choices(text, is_reduced) for text, is_reduced in term]
        if len(columns) + prod(map(len, by_factor)) > MAX_COLUMNS:
            raise LmsparkError(f"It has over {MAX_COLUMNS} columns, which is the limit. Use fewer levels or products.")
        if baseline and not term:
            continue
        for backwards in product(*reversed(by_factor)):  # so that the first factor varies fastest, as in formulaic
            chosen = backwards[::-1]
            name = ":".join(choice.name for choice in chosen) or INTERCEPT
            columns[name] = tuple(choice.column for choice in chosen)
    if not columns:
        raise LmsparkError("It has no term. Name a covariate.")
    return Basis(formula, states, columns)
