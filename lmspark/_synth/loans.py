"""Made-up traits of each loan, drawn given its outcome so that a model finds something in them."""

from dataclasses import dataclass

import numpy as np

from lmspark._synth.twin import lengths

# Freddie Mac's zero-balance codes for each last status.
_CODES = {
    b"payoff": [b"01"],
    b"chargeoff": [b"03"],
    b"reo": [b"09"],
    b"others": [b"02", b"06", b"15", b"16", b"96"],
}
_CREDIT_LOSSES = [b"02", b"03", b"09", b"15"]
# The rough course of mortgage rates, in per cent, at the start of each year from 2009.
_MARKET_RATES = [5.1, 5.1, 4.8, 4.1, 3.6, 4.5, 4.0, 4.0, 4.2, 4.1]
_STATES = {"CA": 18, "FL": 14, "IL": 9, "MI": 9, "GA": 8, "AZ": 7, "OH": 7}
_STATES |= {"WA": 6, "MN": 5, "NJ": 5, "NC": 4, "NY": 4, "TX": 4}
NEVER = np.iinfo(np.int32).max  # as an age


@dataclass(frozen=True)
class SyntheticLoans:
    """A batch of loans, one array element each."""

    entry: np.ndarray  # the month of its first row, counted from January 1970
    length: np.ndarray  # its rows
    defect: np.ndarray  # the name of the flaw that its rows will get; blank for none
    code: np.ndarray  # zero-balance code of the last row; blank if censored
    credit_score: np.ndarray
    ltv: np.ndarray  # loan to value, in per cent
    cltv: np.ndarray  # the same with any second loan
    dti: np.ndarray  # debt to income, in per cent
    upb: np.ndarray  # dollars lent
    rate: np.ndarray  # in eighths of a per cent
    term: np.ndarray  # in months
    state: np.ndarray
    occupancy: np.ndarray
    purpose: np.ndarray
    last_paid_age: np.ndarray  # NEVER unless the loan ends in a credit loss
    modified_age: np.ndarray  # NEVER unless the loan is modified


def draw_loans(histories: np.ndarray, rng: np.random.Generator) -> SyntheticLoans:
    """Draw a loan for each element of `histories`, which gives its entry, exit, status and defect.

    The order of the draws decides what a seed gives.
    """
    count = len(histories)
    length = lengths(histories)
    status = histories["status"]

    def category(shares: dict[str, int]) -> np.ndarray:
        weights = np.array(list(shares.values()))
        return rng.choice(np.array(list(shares), "S"), count, p=weights / weights.sum())

    def normal(mean: np.ndarray, spread: float, low: int, high: int) -> np.ndarray:
        return np.rint(rng.normal(mean, spread)).clip(low, high).astype(np.int32)

    code = np.zeros(count, "S2")
    for name, codes in _CODES.items():
        code = np.where(status == name, rng.choice(codes, count), code)
    is_loss = np.isin(code, _CREDIT_LOSSES)
    haste = np.where(status == b"payoff", np.exp(-length / 48), 0)  # near 1 for a payoff at once, 0 for none

    score = normal(np.where(is_loss, 683, 725) + 30 * haste, 54, 450, 850)
    ltv = normal(np.where(is_loss, 116, 98) - 12 * haste, 18, 60, 200)
    market = np.interp(1970 + histories["entry"] / 12, 2009 + np.arange(len(_MARKET_RATES)), _MARKET_RATES)
    is_modified = (length > 14) & (rng.random(count) < np.where(is_loss, 0.08, 0.005))
    has_second_loan = rng.random(count) < 0.15
    return SyntheticLoans(
        entry=histories["entry"],
        length=length,
        defect=histories["defect"],
        code=code,
        credit_score=score,
        ltv=ltv,
        cltv=ltv + np.where(has_second_loan, rng.integers(3, 25, count), 0),
        dti=normal(np.where(is_loss, 40, 34), 9, 5, 65),
        upb=1000 * np.rint(rng.lognormal(np.log(180), 0.45, count)).clip(20, 729).astype(np.int32),
        rate=normal(8 * (market + 0.7 * haste + (725 - score) / 500), 2.5, 20, 64),
        term=rng.choice([180, 240, 360], count, p=[0.15, 0.12, 0.73]),
        state=category(_STATES),
        occupancy=category({"P": 850, "I": 110, "S": 38, "9": 2}),
        purpose=category({"N": 850, "C": 80, "P": 68, "9": 2}),
        last_paid_age=np.where(is_loss, np.maximum(length - rng.integers(5, 20, count), 0), NEVER),
        modified_age=np.where(is_modified, rng.integers(12, np.maximum(length - 1, 13)), NEVER),
    )
