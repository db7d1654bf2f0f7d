"""Which columns a formula has, and their names, once its states are known. On the driver."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from math import prod

from lmspark._errors import LmsparkError
from lmspark._formula.bases import BASES, MAX_COLUMNS, State
from lmspark._formula.basis import INTERCEPT, Basis, Column
from lmspark._formula.parse import encodings
from lmspark._formula.terms import IS_TEXT, Formula


def with_texts(formula: Formula, texts: Collection[str]) -> Formula:
    """A variable that is text stands for its levels, or is compared with a text."""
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


def basis_of(formula: Formula, states: Mapping[str, State], baseline: bool) -> Basis:
    """A `baseline` stands in for the intercept."""
    labels, dropped = {}, {}
    for text, (_, kind, _, options) in formula.factors.items():
        labels[text] = BASES[kind].labels(options, states.get(text, {}))
        dropped[text] = BASES[kind].dropped(options, states.get(text, {}))

    def choices(text: str, reduced: bool) -> list[tuple[str, tuple[str, int]]]:
        kind = formula.factors[text].kind
        mark = "T." * (reduced and kind == "levels")
        names = [text if kind == "plain" else f"{text}[{mark}{label}]" for label in labels[text]]
        return [(name, (text, at)) for at, name in enumerate(names) if not (reduced and at == dropped[text])]

    columns: dict[str, Column] = {}
    spanning = [text for text, at in dropped.items() if at is not None]
    for term in encodings(replace(formula, intercept=formula.intercept or baseline), spanning):
        parts = [choices(*factor) for factor in term]
        if len(columns) + prod(map(len, parts)) > MAX_COLUMNS:
            raise LmsparkError(f"It has over {MAX_COLUMNS} columns, which is the limit. Use fewer levels or products.")
        for chosen in (its[::-1] for its in product(*parts[::-1]) if its or not baseline):
            columns[":".join(name for name, _ in chosen) or INTERCEPT] = tuple(column for _, column in chosen)
    if not columns:
        raise LmsparkError("It has no term. Name a covariate.")
    return Basis(formula, states, columns)
