"""Find the extreme value behind a failed fit. One mistyped number can look like a constant, or like separation."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._context.context import Context
from lmspark._formula.bases import ValueCounts
from lmspark._method.covariates import Covariate
from lmspark._stacking.stored import table_with

_JUMP = 1000  # an outlier is this many times as far from the median as the farthest ordinary value
_LARGEST = 1e100  # past this, sums of squares may overflow


class Outlier(NamedTuple):
    value: float  # the most extreme one
    others: int  # how many further distinct values are extreme too
    low: float  # the range of the ordinary values
    high: float


def outlier_in(spread: ValueCounts) -> Outlier | None:
    """The values that lie beyond a wide gap, far out from the median row's."""
    values, rows = spread
    if len(values) < 2:
        return None
    median = values[np.searchsorted(rows.cumsum(), rows.sum() / 2)]
    distances = np.abs(values - median)
    steps = np.unique(distances)  # rising, from the median's own 0
    is_gap = (steps[1:] / _JUMP > steps[:-1]) & ((steps[:-1] > 0) | (steps[1:] > _LARGEST))
    if not is_gap.any():
        return None
    ordinary = values[distances <= steps[:-1][is_gap][-1]]
    return Outlier(float(values[distances.argmax()]), len(values) - len(ordinary) - 1, ordinary.min(), ordinary.max())


def loan_with(context: Context, covariate: Covariate, value: float) -> str | None:
    """The id of a loan whose stored covariate has this value, if any has."""
    table = context.warehouse.table(table_with(context.config, covariate)).files
    if covariate.source not in table.schema.names:  # a national series
        return None
    for file in table.files:
        for batch in table.batches(file, ["id", covariate.source]):
            ids = batch["id"].filter(pc.equal(batch[covariate.source].cast(pa.float64(), safe=False), value))
            if len(ids):
                return str(ids[0].as_py())
    return None


def describe(name: str, outlier: Outlier, loan: str | None) -> str:
    found = f"{name} has the extreme value {outlier.value:g}"
    if loan is not None:
        found += f", for the loan {loan}"
    if outlier.others:
        found += f", and {outlier.others:,} more like it"
    return (
        f"{found}. Its other values lie from {outlier.low:g} to {outlier.high:g}, and the fit cannot span both. "
        "Correct the value, or cap it with least() or greatest() in [derive]."
    )
