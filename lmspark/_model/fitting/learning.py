"""A formula's knots, levels and scalings, from the rows that a fit on the super dataset would have."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module

from lmspark._errors import LmsparkError
from lmspark._formula.bases import BASES, State, ValueCounts, scaling
from lmspark._formula.basis import Basis
from lmspark._formula.terms import IS_TEXT, TRUTHS, Factor, Formula
from lmspark._model.design import DesignMatrix
from lmspark._model.fitting.sums import Sums
from lmspark._model.fitting.survey import Values, counts_of, values_of
from lmspark._model.names import about
from lmspark._model.variables import Variable

Survey = Callable[[Basis, Callable[[DesignMatrix], Sums]], Sums]


def learn(formula: Formula, variables: Mapping[str, Variable], baseline: bool, survey: Survey) -> Basis:
    """One pass, and one more for each depth at which a scaling stands inside something else."""
    scalings = {f"in {node.value}": node for factor in formula.factors.values() for node in factor.scalings}
    factors = {**formula.factors, **{key: Factor(key, "plain", node.args[0], {}) for key, node in scalings.items()}}
    pending, states = (
        [text for text, its in factors.items() if its.kind != "plain" or text in scalings],
        dict[str, State](),
    )
    while pending:
        due = [text for text in pending if all(node.value in states for node in factors[text].scalings)]
        basis = Basis(replace(formula, factors=factors), dict(states))
        found: Mapping[str, Values] = survey(basis, partial(values_of, due))
        for text in due:
            if not len((spread := found.get(text, Values()).settled()).values):
                raise no_rows(survey(basis, partial(counts_of, 64)))
            with about(f"In {text}"):
                if node := scalings.get(text):
                    states[str(node.value)] = scaling(node.op, spread)
                else:
                    factor = factors[text]
                    states[text] = BASES[factor.kind].learn(factor.options, _typed(factor, spread, variables))
            pending.remove(text)
    learnt: Basis = import_module("lmspark._formula.columns").basis_of(formula, states, baseline)
    return learnt


def _typed(factor: Factor, spread: ValueCounts, variables: Mapping[str, Variable]) -> ValueCounts:
    """Levels are named as their column would print them."""
    if factor.kind != "levels" or spread.values.dtype != float:
        return spread
    if factor.inner.op in (*TRUTHS, IS_TEXT):
        return spread._replace(values=spread.values.astype(bool))
    whole = all(variables[name].whole for name in factor.inner.names) and not (spread.values % 1).any()
    return spread._replace(values=spread.values.astype(int)) if whole else spread


def no_rows(counts: Sums) -> LmsparkError:
    if left_out := +counts.get("left_out", None) if counts else None:
        causes = ", ".join(f"{name} on {rows:,}" for name, rows in left_out.most_common())
        return LmsparkError(f"Every row has a null term: {causes}. Leave that out, or fill it in [derive].")
    return LmsparkError("It has no row to fit. Check its holdout and through, and stack.landmarks.")
