"""Whether new data contradicts the stacked rows that were built from old data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate


class Refresh(NamedTuple):
    """What must be written to bring the super dataset up to date."""

    since: int  # the first step that the stored rows lack
    restated: list[int]  # origination months to rebuild


class ThenAndNow(NamedTuple):
    """The files of the same loans, as the dataset was built from them and as they are today."""

    then: HistoryFiles
    now: HistoryFiles


def month_if_restated(covariates: Sequence[Covariate], through: int, files: ThenAndNow) -> Iterator[int]:
    """The origination month of these loans, if they have changed in anything up to the step `through`."""
    if is_restated(files.then, files.now, covariates, through):
        yield files.then.part.month


def is_restated(old: HistoryFiles, new: HistoryFiles, covariates: Sequence[Covariate], through: int) -> bool:
    """Whether the loans in two versions of the same files differ in anything up to the step `through`."""
    then, now = (_past(Histories(source, covariates), covariates, through) for source in (old, new))
    return not all(before.equals(after) for before, after in zip(then, now, strict=True))


def _past(loans: Histories, covariates: Sequence[Covariate], through: int) -> list[pa.Array]:
    """All that the stacked rows up to the step `through` are made of, as arrays in order of id."""
    by_id = pc.sort_indices(loans.ids).to_numpy().astype(np.int64)
    loan = by_id[loans.entry[by_id] <= through]
    entry = loans.entry[loan]
    endings = loans.endings.take(loan).cut_at(through)
    lengths = endings.last_step - entry + 1
    columns = [loans.ids.take(loan), pa.array(entry), pa.array(lengths), pa.array(endings.event)]
    for covariate in covariates:
        in_every_step = covariate._replace(at_landmark=False)
        columns.append(loans.covariate(in_every_step, loan, entry, entry, lengths).expand())
    return columns
