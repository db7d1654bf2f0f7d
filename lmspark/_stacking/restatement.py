"""Whether new data contradicts the stacked rows that were built from old data."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate


def is_restated(old: HistoryFiles, new: HistoryFiles, covariates: Sequence[Covariate], through: int) -> bool:
    then, now = (_past(Histories(source, covariates), covariates, through) for source in (old, new))
    return not all(before.equals(after) for before, after in zip(then, now, strict=True))


def _past(loans: Histories, covariates: Sequence[Covariate], through: int) -> list[pa.Array]:
    """All that the stacked rows up to month `through` are made of, in order of id."""
    by_id = pc.sort_indices(loans.ids).to_numpy().astype(np.int64)
    loan = by_id[loans.entry[by_id] <= through]
    entry, exit_ = loans.entry[loan], loans.exit[loan]
    months = np.minimum(exit_, through) - entry + 1
    columns = [loans.ids.take(loan), *map(pa.array, (entry, months, loans.status[loan] * (exit_ <= through)))]
    every_month = (covariate._replace(at_landmark=False) for covariate in covariates)
    return columns + [loans.covariate(covariate, loan, entry, entry, months).expand() for covariate in every_month]
