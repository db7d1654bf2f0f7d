"""What a fit finds out about its rows before it estimates anything, and what it refuses on that alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._formula.basis import INTERCEPT
from lmspark._model.blocks import Standardisation
from lmspark._model.fitting.counts import RowCounts, count_rows, no_rows_error
from lmspark._model.fitting.passes import Passes
from lmspark._model.fitting.selection import FittedRows
from lmspark._model.interfaces import TermError
from lmspark._schemas.names import SUPER

_MOST_COEFFICIENTS = 2000


@dataclass(frozen=True)
class RowSurvey:
    dataset: str  # that the model is fitted on
    rows: FittedRows
    events: list[str]
    terms: list[str]
    counts: RowCounts  # of that dataset
    means: np.ndarray  # (terms,), on the super dataset, so that fits on its samples are penalised alike
    sds: np.ndarray  # (terms,), likewise
    is_intercept: np.ndarray  # (terms,)
    standardisation: Standardisation


def survey_rows(passes: Passes, dataset: str, rows: FittedRows, has_baseline: bool) -> RowSurvey:
    """Count the rows: a pass over the super dataset, and another if `dataset` is a sample."""
    events = list(passes.cleaned.loan_counts.events)
    terms = list(rows.basis.columns)
    if len(terms) * len(events) > _MOST_COEFFICIENTS:
        raise LmsparkError(f"It has over {_MOST_COEFFICIENTS:,} coefficients, the limit. Use fewer terms or events.")
    count = partial(count_rows, len(events) + 1)
    of_super = passes.run(f"counting the rows of {SUPER}", SUPER, rows, count)
    counts = of_super if dataset == SUPER else passes.run(f"counting the rows of {dataset}", dataset, rows, count)
    if not (of_super and counts and counts.weight):
        raise no_rows_error(counts)
    _refuse_missing_events(events, counts)

    means = of_super.moments.mean
    sds = np.sqrt(of_super.moments.squares / of_super.moments.rows)
    for term, mean, sd in zip(terms, means, sds, strict=True):
        _check_spread(term, mean, sd)
    is_intercept = np.array([term == INTERCEPT for term in terms])
    can_centre = is_intercept.any() or has_baseline  # something must take up the shift
    centre = np.where(is_intercept, 0, means) if can_centre else np.zeros(len(terms))
    standardisation = Standardisation(centre, np.where(is_intercept, 1, sds))
    return RowSurvey(dataset, rows, events, terms, counts, means, sds, is_intercept, standardisation)


def _refuse_missing_events(events: Sequence[str], counts: RowCounts) -> None:
    if not events:
        raise LmsparkError("The data have no event. Check input.events, or define one in [clean.events].")
    missing = [event for event, loans in zip(events, counts.loans[1:], strict=True) if not loans]
    if missing:
        raise LmsparkError(
            f"The event {missing[0]} never happens in its fitted rows. Merge it with another in input.events, or "
            "widen holdout, through or stack.landmarks."
        )


def _check_spread(term: str, mean: float, sd: float) -> None:
    if not np.isfinite(sd):
        raise TermError(term, f"{term} has values too large to fit. Give it in larger units.")
    if term != INTERCEPT and sd <= 1e-12 * abs(mean):
        raise TermError(term, f"{term} has one value on all its fitted rows. Leave it out.")
