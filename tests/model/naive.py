"""Fits, risks and scores on rows that are all in memory, written as plainly as they can be."""

import re

import formulaic
import numpy as np
import pandas as pd

from tests import naive
from tests.loans import number


def steps(frame):
    """With dates as month numbers, and the loan's ages."""
    frame = frame.assign(**{name: frame[name].map(number) for name in ("landmark", "month", "origination_month")})
    at_landmark = frame.landmark - frame.origination_month
    return frame.assign(
        age=frame.month - frame.origination_month, age_at_landmark=at_landmark, landmark_age=at_landmark
    )


def basis(formula, rows, family):
    """formulaic's, with its knots and levels from the complete rows."""
    spec = formulaic.model_matrix(formula, rows.dropna(subset=[*{*re.findall(r"\w+", formula)} & {*rows}]))

    def design(frame):
        matrix = spec.model_spec.get_model_matrix(frame.reset_index(drop=True))
        return matrix.drop(columns="Intercept", errors="ignore") if family == "cox" else matrix

    return design


def newton(evaluate, size, ridge):
    """`evaluate` gives each row's score, and the information."""
    beta = np.zeros(size)
    for _ in range(200):
        scores, information = evaluate(beta)
        step = np.linalg.solve(information + np.diag(ridge), scores.sum(axis=0) - ridge * beta)
        beta += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-12:
            return beta, scores, information + np.diag(ridge)
    raise AssertionError("the naive fit did not converge")


def logit_hazards(x, beta):
    odds = np.exp(x @ beta.T)
    return odds / (1 + odds.sum(axis=1, keepdims=True))


def fit(family, design, rows, events, ridge=0):
    """Estimates and errors by event and term, and Cox's baseline by month_after_landmark."""
    matrix = design(rows)
    rows, x = rows.iloc[matrix.index], matrix.to_numpy(float)
    w, time = rows.weight.to_numpy(), rows.month_after_landmark.to_numpy()
    y = np.array([rows.status == event for event in events], float).T
    count, terms, baseline = len(events), x.shape[1], {}

    def logit(beta):
        p = logit_hazards(x, beta.reshape(count, terms))
        blocks = [[(x.T * w * p[:, k] * ((k == j) - p[:, j])) @ x for j in range(count)] for k in range(count)]
        return np.hstack([x * (w * (y - p)[:, k])[:, None] for k in range(count)]), np.block(blocks)

    def cox(beta):
        scores, information = np.zeros((len(x), count, terms)), np.zeros((count, terms, count, terms))
        for month in np.unique(time):
            at, baseline[month] = time == month, np.zeros(count)
            for k, its in enumerate(beta.reshape(count, terms)):
                risk = w[at] * np.exp(x[at] @ its)
                apart, baseline[month][k] = x[at] - risk @ x[at] / risk.sum(), w[at] @ y[at, k] / risk.sum()
                scores[at, k] = apart * (w[at] * y[at, k] - risk * baseline[month][k])[:, None]
                information[k, :, k] += (apart.T * risk * baseline[month][k]) @ apart
        return scores.reshape(len(x), -1), information.reshape(count * terms, -1)

    ridge = np.tile(w.sum() * ridge * np.ones(terms), count)
    beta, scores, information = newton(logit if family == "logit" else cox, count * terms, ridge)
    by_loan, bread = pd.DataFrame(scores).groupby(rows.id.to_numpy()).sum().to_numpy(), np.linalg.inv(information)
    errors = np.sqrt(np.diag(bread @ by_loan.T @ by_loan @ bread))
    estimates, errors = (pd.DataFrame(its.reshape(count, terms), events, matrix.columns) for its in (beta, errors))
    return estimates, errors, baseline


def risks(x, estimates, baseline):
    """From one loan's terms in the months after a landmark: its cumulative incidence by month and event."""
    if baseline:
        hazards = np.exp(x @ estimates.T) * [baseline[month + 2] for month in range(len(x))]
        hazards /= np.maximum(1, hazards.sum(axis=1, keepdims=True))
    else:
        hazards = logit_hazards(x, estimates)
    free, total, found = 1, 0, []
    for month in hazards:
        total, free = total + free * month, free * (1 - month.sum())
        found.append(total)
    return np.array(found)


def scores(loans, event, within):
    """From a (risk, months followed, last status) for each loan."""
    uncensored = {1: 1}
    for u in range(1, within):
        later = sum(months > u for _, months, _ in loans)
        censored = sum(months == u and status == "survival" for _, months, status in loans)
        uncensored[u + 1] = uncensored[u] * later / (later + censored)
    cases, controls = [], []
    for risk, months, status in loans:
        if status != "survival" and months <= within:
            (cases if status == event else controls).append((risk, 1 / uncensored[months]))
        elif months >= within:
            controls.append((risk, 1 / uncensored[within]))
    n, share = len(loans), sum(v for _, v in cases) / len(loans)
    brier = (sum(v * (1 - risk) ** 2 for risk, v in cases) + sum(v * risk**2 for risk, v in controls)) / n
    pairs = [(v * u, (risk > other) + (risk == other) / 2) for risk, v in cases for other, u in controls]
    auc = sum(v * right for v, right in pairs) / sum(v for v, _ in pairs) if pairs else None
    return {"loans": n, "cases": len(cases), "auc": auc, "brier": brier, "null_brier": share * (1 - share)}


def aalen_johansen(loans, event, within):
    rows = [
        {"id": at, "landmark": 0, "month": u, "month_after_landmark": u + 1, "weight": 1}
        | {"status": status if u == months else "survival"}
        for at, (_, months, status) in enumerate(loans)
        for u in range(months + 1)
    ]
    events = {event, *(status for *_, status in loans)} - {"survival"}
    return naive.hazards(rows, events).get((0, within, event), {}).get("cumulative_incidence")
