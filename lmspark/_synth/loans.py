"""Made-up traits of each loan, drawn given its outcome so that a model finds something in them."""

from dataclasses import dataclass

import numpy as np

from lmspark._synth.twin import lengths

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
NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class SyntheticLoans:
    """A batch of loans, one array element each."""

    entry: np.ndarray
    length: np.ndarray
    defect: np.ndarray
    code: np.ndarray  # zero-balance code of the last row; blank if censored
    credit_score: np.ndarray
    ltv: np.ndarray
    cltv: np.ndarray
    dti: np.ndarray
    upb: np.ndarray
    rate: np.ndarray  # in eighths of a per cent
    term: np.ndarray
    state: np.ndarray
    occupancy: np.ndarray
    purpose: np.ndarray
    last_paid_age: np.ndarray  # NEVER unless the loan ends in a credit loss
    modified_age: np.ndarray  # NEVER unless the loan is modified


def draw_loans(histories: np.ndarray, rng: np.random.Generator) -> SyntheticLoans:
    """One loan for each element of `histories`."""
    n, length, status = len(histories), lengths(histories), histories["status"]

    def pick(shares: dict[str, int]) -> np.ndarray:
        weights = np.array(list(shares.values()))
        return rng.choice(np.array(list(shares), "S"), n, p=weights / weights.sum())

    def normal(mean: np.ndarray, spread: float, low: int, high: int) -> np.ndarray:
        return np.rint(rng.normal(mean, spread)).clip(low, high).astype(np.int32)

    code = np.zeros(n, "S2")
    for name, codes in _CODES.items():
        code = np.where(status == name, rng.choice(codes, n), code)
    loss = np.isin(code, _CREDIT_LOSSES)
    haste = (status == b"payoff") * np.exp(-length / 48)  # near 1 for a payoff at once, 0 for none

    score = normal(725 - 42 * loss + 30 * haste, 54, 450, 850)
    ltv = normal(98 + 18 * loss - 12 * haste, 18, 60, 200)
    market = np.interp(1970 + histories["entry"] / 12, 2009 + np.arange(len(_MARKET_RATES)), _MARKET_RATES)
    modified = (length > 14) & (rng.random(n) < np.where(loss, 0.08, 0.005))
    return SyntheticLoans(
        entry=histories["entry"],
        length=length,
        defect=histories["defect"],
        code=code,
        credit_score=score,
        ltv=ltv,
        cltv=ltv + (rng.random(n) < 0.15) * rng.integers(3, 25, n),
        dti=normal(34 + 6 * loss, 9, 5, 65),
        upb=1000 * np.rint(rng.lognormal(np.log(180), 0.45, n)).clip(20, 729).astype(np.int32),
        rate=normal(8 * (market + 0.7 * haste + (725 - score) / 500), 2.5, 20, 64),
        term=rng.choice([180, 240, 360], n, p=[0.15, 0.12, 0.73]),
        state=pick(_STATES),
        occupancy=pick({"P": 850, "I": 110, "S": 38, "9": 2}),
        purpose=pick({"N": 850, "C": 80, "P": 68, "9": 2}),
        last_paid_age=np.where(loss, np.maximum(length - rng.integers(5, 20, n), 0), NEVER),
        modified_age=np.where(modified, rng.integers(12, np.maximum(length - 1, 13)), NEVER),
    )
