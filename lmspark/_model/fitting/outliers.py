"""Find the extreme value behind a failed fit. One mistyped number can look like a constant, or like separation.

A factor's inner value is what its spline or levels are taken of: for `bs(log(balance))`, that of `log(balance)`.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._config.model import Config
from lmspark._formula.bases import ValueCounts
from lmspark._formula.basis import Basis
from lmspark._formula.terms import SCALINGS
from lmspark._model.fitting.passes import Passes
from lmspark._model.fitting.selection import FittedRows
from lmspark._model.fitting.values import tally_values
from lmspark._schemas.names import SUPER
from lmspark._stacking.stored import table_with
from lmspark._warehouse.files import TableFiles

_JUMP = 1000  # an outlier is this many times as far from the median as the farthest ordinary value
_LARGEST = 1e100  # past this, sums of squares may overflow


class Outlier(NamedTuple):
    value: float  # the most extreme one
    others: int  # how many further distinct values are extreme too
    low: float  # the range of the ordinary values
    high: float


def outlier_behind(term: str, passes: Passes, rows: FittedRows, config: Config) -> str | None:
    """What to say if a factor of the term that failed has an extreme value. It takes one more pass."""
    formula = rows.basis.formula
    factors = [formula.factors[text] for text, _ in rows.basis.columns[term]]
    numeric = {factor.text: factor.inner for factor in factors if factor.kind != "levels"}
    if not numeric:
        return None
    unscaled = replace(rows, basis=Basis(formula))
    tallies = passes.run("looking for extreme values", SUPER, unscaled, partial(tally_values, list(numeric)))
    if tallies is None:
        return None
    for text, inner in numeric.items():
        outlier = _outlier_in(tallies.by_factor[text].sorted_counts())
        if outlier is None:
            continue
        while inner.op in SCALINGS:
            inner = inner.args[0]
        if inner.op != "name":
            return _describe(text, outlier, None)
        loan = None
        if covariate := rows.variables[str(inner.value)].covariate:
            table = passes.cleaned.warehouse.table(table_with(config, covariate)).files
            loan = _loan_with(table, covariate.source, outlier.value)
        return _describe(str(inner.value), outlier, loan)
    return None


def _outlier_in(counts: ValueCounts) -> Outlier | None:
    """The values that lie beyond a wide gap, far out from the median row's."""
    values, rows = counts
    if len(values) < 2:
        return None
    median = values[np.searchsorted(rows.cumsum(), rows.sum() / 2)]
    distances = np.abs(values - median)
    rising = np.unique(distances)  # from the median's own 0
    nearer, farther = rising[:-1], rising[1:]
    is_gap = (farther / _JUMP > nearer) & ((nearer > 0) | (farther > _LARGEST))
    if not is_gap.any():
        return None
    ordinary = values[distances <= nearer[is_gap][-1]]
    return Outlier(float(values[distances.argmax()]), len(values) - len(ordinary) - 1, ordinary.min(), ordinary.max())


def _loan_with(table: TableFiles, column: str, value: float) -> str | None:
    """The id of a loan that has this value in a table's column, if any has."""
    if column not in table.schema.names:  # a national series
        return None
    for file in table.files:
        for batch in table.batches(file, ["id", column]):
            ids = batch["id"].filter(pc.equal(batch[column].cast(pa.float64(), safe=False), value))
            if len(ids):
                return str(ids[0].as_py())
    return None


def _describe(name: str, outlier: Outlier, loan: str | None) -> str:
    found = f"{name} has the extreme value {outlier.value:g}"
    if loan is not None:
        found += f", for the loan {loan}"
    if outlier.others:
        found += f", and {outlier.others:,} more like it"
    return (
        f"{found}. Its other values lie from {outlier.low:g} to {outlier.high:g}, and the fit cannot span both. "
        "Correct the value, or cap it with least() or greatest() in [derive]."
    )
