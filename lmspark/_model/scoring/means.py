"""The scores' means over landmarks, as the summary and the report give them."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

_MEASURES = ("auc", "brier", "null_brier")


class Key(NamedTuple):
    """What one mean is of."""

    model: str
    part: str  # of the loans: fitted, holdout, later or all
    event: str
    within: int


class ScoredLoans(NamedTuple):
    """The loans behind the scores at one landmark. A loan is known by its position in the table `loans`."""

    key: Key
    landmark: int
    checksum: int  # of all their positions
    with_event: np.ndarray  # the positions of the cases, which have the event within the window


def mean_scores(scores: pa.Table, scored_loans: Sequence[ScoredLoans] | None = None) -> list[dict[str, Any]]:
    """Each measure's plain mean over the landmarks that have it.

    `loans_with_event` counts a loan once, and only at landmarks that have a score; `cases` is the sum of that column.
    The table does not say which loans were scored. So without `scored_loans`, the first count is None, and two sets
    of loans are told apart by their sizes alone.
    """
    rows_by_key = defaultdict(list)
    loans_by_key = defaultdict(list)
    for row in scores.to_pylist():
        rows_by_key[Key(*(row[name] for name in Key._fields))].append(row)
    for loans in scored_loans or ():
        loans_by_key[loans.key].append(loans)

    means: dict[Key, dict[str, Any]] = {}
    loan_sets: dict[Key, frozenset[Any]] = {}
    for key, rows in sorted(rows_by_key.items()):
        scored_rows = [row for row in rows if row["brier"] is not None]
        mean = key._asdict() | {"cases": sum(row["cases"] for row in rows)}
        mean |= {measure: _mean(rows, measure) for measure in _MEASURES}
        mean["landmarks"] = len(scored_rows)
        if scored_loans is None:
            mean["loans_with_event"] = None
            loan_sets[key] = frozenset((row["landmark"], row["loans"], row["cases"]) for row in scored_rows)
        else:
            cases = [loans.with_event for loans in loans_by_key[key]]
            mean["loans_with_event"] = len(np.unique(np.concatenate(cases))) if cases else 0
            loan_sets[key] = frozenset((loans.landmark, loans.checksum) for loans in loans_by_key[key])
        means[key] = mean
    numbers = _number_loan_sets(loan_sets)
    return [mean | {"loan_set": numbers.get(key)} for key, mean in means.items()]


def _mean(rows: Sequence[dict[str, Any]], measure: str) -> float | None:
    values = [row[measure] for row in rows if row[measure] is not None]
    return fmean(values) if values else None


def _number_loan_sets(loan_sets: dict[Key, frozenset[Any]]) -> dict[Key, int]:
    """Where the models of one part, event and window were scored on different loans, a number for each one's set."""
    rivals = defaultdict(list)
    for key, loan_set in loan_sets.items():
        if loan_set:
            rivals[key.part, key.event, key.within].append(key)
    numbers: dict[Key, int] = {}
    for keys in rivals.values():
        distinct = list(dict.fromkeys(loan_sets[key] for key in keys))
        if len(distinct) > 1:
            numbers |= {key: distinct.index(loan_sets[key]) + 1 for key in keys}
    return numbers
