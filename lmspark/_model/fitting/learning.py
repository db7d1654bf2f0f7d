"""A formula's knots, levels and scalings, from the rows that a fit on the super dataset would have.

What is learnt of one factor, such as `bs(score)`, is its state. A scaling is a `scale()` or its like inside a factor.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module

from lmspark._formula.bases import BASES, State, ValueCounts, scaling
from lmspark._formula.basis import Basis
from lmspark._formula.terms import IS_TEXT, TRUTHS, Factor
from lmspark._model.fitting.counts import count_rows, no_rows_error
from lmspark._model.fitting.passes import Passes
from lmspark._model.fitting.selection import FittedRows
from lmspark._model.fitting.values import ValueTally, tally_values
from lmspark._model.names import about
from lmspark._model.variables import Variable
from lmspark._schemas.names import SUPER

_PROGRESS = "finding knots and levels"


def learn_basis(passes: Passes, rows: FittedRows, has_baseline: bool) -> Basis:
    """The formula of `rows` with its states. It takes a pass, and one more for each depth at which scalings nest."""
    formula = rows.basis.formula
    scalings = {f"in {node.value}": node for factor in formula.factors.values() for node in factor.scalings}
    factors = {**formula.factors, **{key: Factor(key, "plain", node.args[0], {}) for key, node in scalings.items()}}
    pending = [text for text, factor in factors.items() if factor.kind != "plain" or text in scalings]
    states: dict[str, State] = {}
    while pending:
        ready = [text for text in pending if all(node.value in states for node in factors[text].scalings)]
        rows_so_far = replace(rows, basis=Basis(replace(formula, factors=factors), dict(states)))
        tallies = passes.run(_PROGRESS, SUPER, rows_so_far, partial(tally_values, ready))
        for text in ready:
            counts = (tallies.by_factor[text] if tallies else ValueTally()).sorted_counts()
            if not len(counts.values):
                statuses = len(passes.cleaned.loan_counts.statuses)
                raise no_rows_error(passes.run(_PROGRESS, SUPER, rows_so_far, partial(count_rows, statuses)))
            with about(f"In {text}"):
                if node := scalings.get(text):
                    states[str(node.value)] = scaling(node.op, counts)
                else:
                    factor = factors[text]
                    states[text] = BASES[factor.kind].learn(factor.options, _typed(factor, counts, rows.variables))
            pending.remove(text)
    learnt: Basis = import_module("lmspark._formula.columns").basis_of(formula, states, has_baseline)
    return learnt


def _typed(factor: Factor, counts: ValueCounts, variables: Mapping[str, Variable]) -> ValueCounts:
    """The counts with a category's levels in their column's type, so that they are named as it would print them."""
    if factor.kind != "levels" or counts.values.dtype != float:
        return counts
    if factor.inner.op in (*TRUTHS, IS_TEXT):
        return counts._replace(values=counts.values.astype(bool))
    is_whole = all(variables[name].whole for name in factor.inner.names) and not (counts.values % 1).any()
    return counts._replace(values=counts.values.astype(int)) if is_whole else counts
