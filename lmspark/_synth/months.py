"""The monthly rows of a batch of loans."""

import numpy as np

from lmspark._synth.loans import SyntheticLoans

# Values of `delinquency` and `month` that stand for text rather than for a number.
REO_ACQUIRED, UNKNOWN_DELINQUENCY = -1, -2
UNREADABLE_MONTH = -1

Rows = dict[str, np.ndarray]


def draw_rows(loans: SyntheticLoans, rng: np.random.Generator) -> Rows:
    """Spotless histories, loan after loan. `loan` is the row's index into `loans`."""

    def each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, loans.length)

    ends = np.cumsum(loans.length, dtype=np.int32)
    age = np.arange(loans.length.sum(), dtype=np.int32) - each(ends - loans.length)
    closed = np.zeros(len(age), bool)
    closed[ends - 1] = loans.code != b""

    last_paid = each(loans.last_paid_age)
    growth = np.log1p(loans.rate / 9600)
    repaid = np.expm1(each(growth) * np.minimum(age, last_paid)) / each(np.expm1(growth * loans.term))
    owed = np.where(closed, 0, 1 - repaid)
    house_prices = 1 + 0.003 * age

    luck = rng.random(len(age))
    slipped = (luck < each(0.006 * np.exp((725 - loans.credit_score) / 60))) & (age > 0) & ~closed
    delinquency = np.where(age > last_paid, age - last_paid, slipped)
    delinquency[luck > 0.9998] = UNKNOWN_DELINQUENCY
    delinquency[ends[loans.code == b"09"] - 1] = REO_ACQUIRED

    since_modified = age - each(loans.modified_age)
    modified = since_modified >= 0
    return {
        "loan": each(np.arange(len(ends))),
        "month": each(loans.entry) + age,
        "cents": np.rint(each(100 * loans.upb) * owed).astype(np.int32),
        "delinquency": delinquency,
        "age": np.where(modified, since_modified, age),
        "months_left": each(loans.term) - age,
        "modified": np.sign(since_modified) + 1,  # 0 no, 1 this month, 2 earlier
        "closed": closed,
        "rate": each(loans.rate) - 8 * modified,
        "ltv": np.where(closed, 999, each(loans.ltv) * owed / house_prices).astype(np.int32),
    }
