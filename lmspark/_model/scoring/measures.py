"""The scores of one landmark, event and window, on plain arrays. Censoring is weighed by its inverse probability.

A case is a loan that has the scored event within the window, and a control is one that is known not to.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmspark._method.endings import Endings

_GROUPS = 10


class Followed(NamedTuple):
    """Loans that were seen for at least one month after the landmark, in order of risk."""

    risk: np.ndarray  # (loans,)
    endings: Endings  # in months after the landmark
    event: int  # the status code that is scored

    def take(self, positions: slice) -> "Followed":
        return Followed(self.risk[positions], self.endings.take(positions), self.event)

    def is_case(self, within: int) -> np.ndarray:
        """Whether each loan has the scored event within so many months."""
        return np.asarray(self.endings.cut_at(within).event == self.event)

    def by_last_month(self, within: int, which: np.ndarray | None = None) -> np.ndarray:
        """How many of the loans, or of those in the mask `which`, end in month 0, 1, …, `within`, and then later."""
        months = self.endings.last_step if which is None else self.endings.last_step[which]
        return np.bincount(np.minimum(months, within + 1), minlength=within + 2)


class Measures(NamedTuple):
    """A measure is None if no loan was followed through the window, and the AUC also without cases or controls."""

    loans: int
    cases: int
    brier: float | None = None
    null_brier: float | None = None  # that of giving every loan the same risk
    auc: float | None = None
    auc_se: float | None = None


class RiskGroup(NamedTuple):
    group: int  # from 1, for the lowest risks
    loans: int
    predicted: float
    observed: float | None


def measures_of(loans: Followed, within: int) -> Measures:
    count = len(loans.risk)
    is_case = loans.is_case(within)
    cases = int(is_case.sum())
    if loans.endings.last_step.max() < within:
        return Measures(count, cases)
    weight = _censoring_weights(loans, within)
    case_weight = np.where(is_case, weight, 0)
    control_weight = np.where(is_case, 0, weight)
    share = case_weight.sum() / count
    brier = weight @ (is_case - loans.risk) ** 2 / count
    null_brier = share * (1 - share)
    if not (case_weight.any() and control_weight.any()):
        return Measures(count, cases, brier, null_brier)

    rank = np.cumsum(np.diff(loans.risk, prepend=loans.risk[0]) > 0)  # equal risks share one

    def share_below(weights: np.ndarray) -> np.ndarray:
        """For each loan, the share of these weights at a lower risk, and half of that at the same."""
        by_rank = np.bincount(rank, weights)
        return np.asarray(((by_rank.cumsum() - by_rank / 2) / by_rank.sum())[rank])

    rightly_ordered = np.where(is_case, share_below(control_weight), 1 - share_below(case_weight))
    auc = case_weight @ rightly_ordered / case_weight.sum()
    influence = count * weight * (rightly_ordered - auc) / np.where(is_case, case_weight.sum(), control_weight.sum())
    return Measures(count, cases, brier, null_brier, auc, influence.std(ddof=1) / np.sqrt(count))


def _censoring_weights(loans: Followed, within: int) -> np.ndarray:
    """Each loan's weight: 0 if it was censored within the window, and else one over its chance of not being so."""
    has_event = loans.endings.has_event
    followed_longer = len(loans.risk) - loans.by_last_month(within).cumsum()[:within]
    censored = loans.by_last_month(within, ~has_event)[:within]
    uncensored = np.append(1, np.cumprod(followed_longer / (followed_longer + censored)))  # before each month
    is_known = has_event | (loans.endings.last_step >= within)
    return np.asarray(is_known / uncensored[np.minimum(loans.endings.last_step, within)])


def risk_groups(loans: Followed, within: int) -> Iterator[RiskGroup]:
    """The groups between the risks' deciles, closed on the right."""
    edges = np.unique(np.quantile(loans.risk, np.linspace(0, 1, _GROUPS + 1)))
    ends = np.searchsorted(loans.risk, edges[1:] if len(edges) > 1 else edges, "right")
    for number, (start, end) in enumerate(zip([0, *ends], ends, strict=False), 1):
        if start < end:
            group = loans.take(slice(start, end))
            yield RiskGroup(number, int(end - start), group.risk.mean(), _aalen_johansen(group, within))


def _aalen_johansen(loans: Followed, within: int) -> float | None:
    """The scored event's cumulative incidence, or None if the loans were all censored before the window's end."""
    months = slice(within + 1)
    at_risk = loans.by_last_month(within)[::-1].cumsum()[::-1][months]
    any_hazard = loans.by_last_month(within, loans.endings.has_event)[months] / at_risk.clip(1)
    own_hazard = loans.by_last_month(within, loans.endings.event == loans.event)[months] / at_risk.clip(1)
    event_free = np.cumprod(1 - any_hazard)
    if not at_risk[-1] and event_free[-1]:
        return None
    return float(event_free[:-1] @ own_hazard[1:])
