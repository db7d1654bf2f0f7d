"""Made-up loans whose events depend on their covariates and on a series."""

import json
import math
import random

import pandas as pd

from tests.loans import month, number, write_rows
from tests.model.naive import steps

EVENTS, MONTHS, LAG = ["default", "payoff"], 26, 1
CONFIG = """
input = { paths = ["panel.csv"], fixed = ["score", "region", "coupon"] }
macro = [{ name = "jobless", path = "jobless.csv", lag = 1 }]
samples.thin = { method = "vertical", fraction = 0.5 }

[derive]
gap = "coupon - jobless"
worst = "running_max(jobless)"
strain = "balance * jobless"
"""
JOBLESS = {at: round(5 + 2 * math.sin(at / 4) + at % 3 / 5, 2) for at in range(-3, MONTHS + 14)}


def rows(seed=3, loans=420):
    draw, found = random.Random(seed), []
    for index in range(loans):
        entry, score, region = (
            draw.randrange(12),
            round(draw.gauss(0, 1), 2),
            draw.choice(["north", "south", "Île <b>"]),
        )
        fixed = {"score": None if index % 29 == 0 else score, "region": region, "coupon": draw.randrange(30, 70) / 10}
        balance = draw.uniform(0.5, 3)
        for at in range(entry, MONTHS):
            balance *= draw.uniform(0.9, 1.05)
            odds = [1, math.exp(-4.8 - 0.7 * score + JOBLESS[at - LAG] / 5), math.exp(-3.6 + balance / 3)]
            status = draw.choices(["survival", *EVENTS], odds)[0]
            stated = None if draw.random() < 0.04 else round(balance, 3)
            found.append({"id": f"{index:04d}", "month": month(at), "status": status, **fixed, "balance": stated})
            if status != "survival" or draw.random() < 0.02:
                break
    return found


def write_series(path, values):
    return write_rows(path, ({"date": month(at), "value": value} for at, value in values.items()))


def write(folder, panel):
    write_rows(folder / "panel.csv", panel)
    write_series(folder / "jobless.csv", JOBLESS)
    (folder / "lmspark.toml").write_text(CONFIG)
    return folder / "lmspark.toml"


def model(name="main", **keys):
    """As --set takes it."""
    return f"models.{name}={{{', '.join(f'{key}={json.dumps(value)}' for key, value in keys.items())}}}"


def with_covariates(stacked, series=lambda landmark, at: JOBLESS[at]):
    """Stacked rows with every name that a formula may use, from the raw rows."""
    frame, panel = steps(stacked), pd.DataFrame(rows())
    panel = panel.assign(landmark=panel.month.map(number), balance_at_landmark=panel.balance)
    frame = frame.merge(panel.drop(columns=["month", "status", "balance"]), on=["id", "landmark"])
    seen = [
        [series(landmark, at - LAG) for at in range(first, last + 1)]
        for first, landmark, last in zip(frame.origination_month, frame.landmark, frame.month, strict=True)
    ]
    frame = frame.assign(jobless=[its[-1] for its in seen], worst=[*map(max, seen)])
    return frame.assign(gap=frame.coupon - frame.jobless, jobless_at_landmark=(frame.landmark - LAG).map(JOBLESS))


def loans():
    """Entry, exit and last status, by id."""
    panel = pd.DataFrame(rows()).assign(at=lambda its: its.month.map(number))
    return panel.groupby("id").agg(entry=("at", "min"), exit=("at", "max"), status=("status", "last"))
