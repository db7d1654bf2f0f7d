"""The scores of one landmark, event and window, with censoring weighed by its inverse probability."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

_GROUPS = 10


class Followed(NamedTuple):
    """Loans that were seen for at least one month after the landmark, in order of risk."""

    risk: np.ndarray
    months: np.ndarray  # how many
    ended: np.ndarray  # with any event
    with_this: np.ndarray  # with the event that is scored

    def only(self, some: slice) -> "Followed":
        return Followed(*(column[some] for column in self))

    def cases(self, within: int) -> np.ndarray:
        """Whether each loan has the scored event within so many months."""
        return np.asarray(self.with_this & (self.months <= within))

    def tally(self, which: np.ndarray | None, within: int) -> np.ndarray:
        """By last month, from 0, with all later than `within` together."""
        months = self.months if which is None else self.months[which]
        return np.bincount(np.minimum(months, within + 1), minlength=within + 2)


def scores(loans: Followed, within: int) -> dict[str, Any]:
    count, cases = len(loans.risk), loans.cases(within)
    found: dict[str, Any] = {"loans": count, "cases": int(cases.sum())}
    if loans.months.max() < within:
        return found
    later = count - loans.tally(None, within).cumsum()[:within]
    uncensored = np.append(1, np.cumprod(later / (later + loans.tally(~loans.ended, within)[:within])))
    known = loans.ended | (loans.months >= within)
    weight = known / uncensored[np.minimum(loans.months, within)]
    of_cases, of_controls = weight * cases, weight * ~cases
    share = of_cases.sum() / count
    found |= {"brier": weight @ (cases - loans.risk) ** 2 / count, "null_brier": share * (1 - share)}
    if not (of_cases.any() and of_controls.any()):
        return found

    tie = np.cumsum(np.diff(loans.risk, prepend=loans.risk[0]) > 0)

    def below(weights: np.ndarray) -> np.ndarray:
        """Their share with a lower risk than each loan, and half of that with the same."""
        sums = np.bincount(tie, weights)
        return np.asarray(((sums.cumsum() - sums / 2) / sums.sum())[tie])

    ordered = np.where(cases, below(of_controls), 1 - below(of_cases))
    auc = of_cases @ ordered / of_cases.sum()
    influence = count * weight * (ordered - auc) / np.where(cases, of_cases.sum(), of_controls.sum())
    return found | {"auc": auc, "auc_se": influence.std(ddof=1) / np.sqrt(count)}


def calibration(loans: Followed, within: int) -> Iterator[dict[str, Any]]:
    """Groups between the risks' deciles, closed on the right."""
    edges = np.unique(np.quantile(loans.risk, np.linspace(0, 1, _GROUPS + 1)))
    ends = np.searchsorted(loans.risk, edges[1:] if len(edges) > 1 else edges, "right")
    for number, (start, end) in enumerate(zip([0, *ends], ends, strict=False), 1):
        if start < end:
            group = loans.only(slice(start, end))
            observed = _aalen_johansen(group, within)
            yield {"group": number, "loans": int(end - start), "predicted": group.risk.mean(), "observed": observed}


def _aalen_johansen(loans: Followed, within: int) -> float | None:
    at_risk = loans.tally(None, within)[::-1].cumsum()[::-1][: within + 1]
    any_event, this = (
        loans.tally(its, within)[: within + 1] / at_risk.clip(1) for its in (loans.ended, loans.with_this)
    )
    free = np.cumprod(1 - any_event)
    return float(free[:-1] @ this[1:]) if at_risk[-1] or not free[-1] else None
