"""The monthly rows of a batch of synthetic loans."""

from typing import NamedTuple

import numpy as np

from lmspark._synth.loans import SyntheticLoans

# Values of `delinquency` and `month` that stand for text rather than for a number.
REO_ACQUIRED = -1
UNKNOWN_DELINQUENCY = -2
UNREADABLE_MONTH = -1

_UNKNOWN_LTV = 999
_MODIFICATION_CUT = 8  # eighths of a per cent, by which a modification lowers the rate


class MonthlyRows(NamedTuple):
    """Rows of the performance file, loan after loan. Each array has an element for each row."""

    loan: np.ndarray  # the position of the row's loan in its batch
    month: np.ndarray  # counted from January 1970
    cents: np.ndarray  # still owed
    delinquency: np.ndarray  # months behind
    age: np.ndarray  # months since the loan began, or since it was modified
    months_left: np.ndarray
    modified: np.ndarray  # 0 no, 1 this month, 2 earlier
    closed: np.ndarray  # whether the loan ends here with an event
    rate: np.ndarray  # in eighths of a per cent
    ltv: np.ndarray  # the current loan-to-value ratio, in per cent


def draw_rows(loans: SyntheticLoans, rng: np.random.Generator) -> MonthlyRows:
    """Draw the loans' histories, as yet without defects."""

    def by_row(loan_values: np.ndarray) -> np.ndarray:
        return np.repeat(loan_values, loans.length)

    ends = np.cumsum(loans.length, dtype=np.int32)  # (loans,): the position after each one's last row
    age = np.arange(loans.length.sum(), dtype=np.int32) - by_row(ends - loans.length)
    closed = np.zeros(len(age), bool)
    closed[ends - 1] = loans.code != b""

    # Level payments repay the loan, until its borrower stops paying.
    last_paid = by_row(loans.last_paid_age)
    log_growth = np.log1p(loans.rate / 9600)  # a month's, from eighths of a per cent a year
    share_repaid = np.expm1(by_row(log_growth) * np.minimum(age, last_paid)) / by_row(np.expm1(log_growth * loans.term))
    share_owed = np.where(closed, 0, 1 - share_repaid)
    house_prices = 1 + 0.003 * age

    # Any borrower may fall one month behind, and is the likelier to, the lower the credit score.
    luck = rng.random(len(age))
    slipped = (luck < by_row(0.006 * np.exp((725 - loans.credit_score) / 60))) & (age > 0) & ~closed
    delinquency = np.where(age > last_paid, age - last_paid, slipped)
    delinquency[luck > 0.9998] = UNKNOWN_DELINQUENCY
    delinquency[ends[loans.code == b"09"] - 1] = REO_ACQUIRED

    since_modified = age - by_row(loans.modified_age)
    is_modified = since_modified >= 0
    rate = by_row(loans.rate)
    return MonthlyRows(
        loan=by_row(np.arange(len(ends))),
        month=by_row(loans.entry) + age,
        cents=np.rint(by_row(100 * loans.upb) * share_owed).astype(np.int32),
        delinquency=delinquency,
        age=np.where(is_modified, since_modified, age),
        months_left=by_row(loans.term) - age,
        modified=np.sign(since_modified) + 1,
        closed=closed,
        rate=np.where(is_modified, rate - _MODIFICATION_CUT, rate),
        ltv=np.where(closed, _UNKNOWN_LTV, by_row(loans.ltv) * share_owed / house_prices).astype(np.int32),
    )
