"""Fits against R, and against a naive fit on the stored rows."""

import json
import random

import numpy as np
import pandas as pd
import pytest

from tests.loans import month, number
from tests.model import naive, portfolio
from tests.model.portfolio import EVENTS, model
from tests.running import Lmspark, sets, stale

TERMS = [
    "score", "region", "score:region", "balance_at_landmark", "log(balance_at_landmark)", "I(score ** 2)", "jobless",
    "gap:score", "worst", "bs(coupon, df=4)", "poly(age_at_landmark, 2)", "score:month_after_landmark", "age:score",
    "cr(jobless_at_landmark, df=3, constraints='center')", "C(coupon > 5)", "scale(landmark)",
]  # fmt: skip


def coefficients(cli, name="main"):
    return cli.table("coefficients").to_pandas().query("model == @name").set_index(["event", "term"])


def assert_equal(cli, estimates, errors, rtol=1e-7):
    ours = coefficients(cli)
    assert [*ours.index] == [*estimates.stack().index]
    np.testing.assert_allclose(ours.se, errors.stack(), rtol=rtol)
    np.testing.assert_allclose((ours.estimate - estimates.stack()) / ours.se, 0, atol=rtol)


def fitted_rows(cli, table):
    return portfolio.with_covariates(cli.table(table).to_pandas()).query("month_after_landmark > 1")


def test_mgus2_equals_r(lmspark, real):
    terms = "age_at_diagnosis + sex + mspike + age_at_landmark"
    keys = sets(
        model("logit", formula=f"{terms} + month_after_landmark + mspike:month_after_landmark"),
        model("cox", formula=terms, family="cox"),
        "stack={horizon=37, landmarks={to='2005-01', every=12}}",
        "predict.within=[12, 36]",
        "samples={}",
    )
    summary = lmspark.json("run", "--input", real / "clinical/mgus2.csv", *keys)
    assert [(its["rows"], its["left_out"]["loans"]) for its in summary["models"].values()] == [(204683, 11)] * 2
    theirs = pd.read_csv(real / "clinical/mgus2_coefficients.csv").set_index(["family", "event", "term"])
    ours = lmspark.table("coefficients").to_pandas().set_index(["model", "event", "term"])
    assert len(ours) == len(theirs)
    np.testing.assert_allclose(ours.loc[theirs.index], theirs, rtol=1e-6)

    theirs = pd.read_csv(real / "clinical/mgus2_scores.csv").set_index(["landmark_month", "within", "event"])
    scores, risks = (lmspark.table(name).to_pandas().query("model == 'logit'") for name in ("scores", "predictions"))
    scores, risks = (its.assign(at=its.landmark.map(number) + 12) for its in (scores, risks))
    ours = scores.set_index(["at", "within", "event"]).drop(columns="model")
    assert (len(ours), len(theirs)) == (24, 12)
    followed = {(loan["id"], number(loan["exit_month"]) + 12) for loan in lmspark.rows("loans")}
    risks = risks[[key not in followed for key in zip(risks.id, risks["at"], strict=True)]]
    ours["mean_risk"] = risks.groupby(["at", "within", "event"]).risk.mean()
    np.testing.assert_allclose(ours.loc[theirs.index, theirs.columns], theirs, rtol=1e-6)


@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(n, marks=pytest.mark.spark_tasks) for n in (10, 11))])
def test_any_fit_equals_the_naive_one(lender, seed):
    draw, family, on = random.Random(seed), ("logit", "cox")[seed % 2], ("super", "thin")[seed % 6 > 3]
    terms = draw.sample(TERMS, 4) + ["bs(month_after_landmark, df=4)"] * (seed % 4 == 0)
    formula, penalty = " + ".join(terms), draw.choice([0, 0, 1e-3])
    grid = sets(*draw.sample(["stack.horizon=9", "stack.landmarks={from='2001-03', every=2}"], seed % 3))
    lender.ok("stack", *grid)
    if on == "thin":
        lender.ok("sample")
    summary = lender.json("fit", *sets(model(formula=formula, family=family, on=on, penalty=penalty)))["models"]["main"]

    whole = fitted_rows(lender, "super_dataset")
    design, rows = naive.basis(formula, whole, family), whole if on == "super" else fitted_rows(lender, "sample_thin")
    assert_equal(lender, *naive.fit(family, design, rows, EVENTS, penalty * design(whole).var(ddof=0).to_numpy())[:2])
    kept = rows.iloc[design(rows).index]
    assert (summary["rows"], summary["loans"]) == (len(kept), kept.id.nunique())
    lost = [its.query("status != 'survival'").id.nunique() for its in (rows, kept)]
    assert [summary["left_out"][key] for key in ("rows", "events")] == [len(rows) - len(kept), lost[0] - lost[1]]


@pytest.mark.parametrize("family", ["logit", "cox"])
def test_a_large_fit_starts_from_a_few_loans_and_ends_alike(lender, monkeypatch, family):
    monkeypatch.setattr("lmspark._model.fitting.estimation.START_FROM_ROWS", 0)
    monkeypatch.setattr("lmspark._model.fitting.estimation.START_LOANS", 60)
    monkeypatch.setattr("lmspark._model.design._CELLS", 900)
    monkeypatch.setattr("lmspark._model.fitting.selection._SCORES", 400)
    formula = "score + balance_at_landmark + jobless"
    lender.ok("stack")
    assert (
        "fit main: step 2, on a sample of loans" in lender.ok("fit", *sets(model(formula=formula, family=family))).err
    )
    rows = fitted_rows(lender, "super_dataset")
    assert_equal(lender, *naive.fit(family, naive.basis(formula, rows, family), rows, EVENTS)[:2], rtol=1e-5)


def test_one_core_and_two_agree(lender, monkeypatch):
    monkeypatch.setattr("lmspark._compute.workers._LEAST_TASK_ROWS", 100)
    keys, found = sets(model(formula="bs(score, df=4) + region + jobless")), []
    for master in ("local[1]", "local[2]"):
        lender.ok("fit", "--force", *keys, *sets(f"spark.master={master}"))
        found.append(coefficients(lender)[["estimate", "se"]])
    np.testing.assert_allclose(*found, rtol=1e-9)


def test_held_out_loans_and_later_months_reach_no_coefficient(lender, tmp_path):
    formula = "bs(score, df=4) + region + bs(balance_at_landmark, df=4) + scale(jobless)"
    keys = sets(model(formula=formula, holdout=0.3, through="2002-06"))
    lender.ok("fit", *keys)
    held = {line.split(",")[1] for line in lender.ok("show", "holdout", "--csv", "--limit", 1000).out.split()[1:]}
    assert 0.22 < len(held) / 420 < 0.38

    def changed(row):
        if row["id"] in held:
            return row | {"score": 9.0, "region": "west", "balance": 70.0, "status": "survival"}
        return row | {"balance": 50.0, "status": "default"} if row["month"] > month(17) else row

    other, conf = Lmspark(tmp_path / "other"), portfolio.write(tmp_path, map(changed, portfolio.rows()))
    portfolio.write_series(tmp_path / "jobless.csv", {at: x + 9 * (at > 16) for at, x in portfolio.JOBLESS.items()})
    other.ok("clean", "--conf", conf)
    other.ok("derive")
    other.ok("fit", *keys)
    pd.testing.assert_frame_equal(coefficients(other), coefficients(lender), rtol=1e-10)

    lender.ok("stack")
    rows = fitted_rows(lender, "super_dataset").query("id not in @held and month <= 17")
    assert_equal(lender, *naive.fit("logit", naive.basis(formula, rows, "logit"), rows, EVENTS)[:2])


def test_a_sample_that_knows_how_loans_end_is_warned_of(lender):
    lender.ok("sample", "single", *sets("samples.single={}"))
    keys = [model(on, formula="score", on=on, through="2002-06") for on in ("single", "thin")]
    said = " ".join(lender.ok("fit", *sets(*keys)).err.split())
    assert "sample single depend on how loans end" in said
    assert "sample thin depend" not in said


def test_a_changed_model_alone_is_fitted_again(lender):
    lender.ok("run", *sets(model(formula="score"), model("other", formula="region")))
    assert stale(lender) == {}
    before = lender.versions()
    stages = lender.json("run", *sets("models.main.formula=coupon"))["stages"]
    assert [name for name, its in stages.items() if its["outcome"] == "built"] == ["fit main", "predict", "score"]
    assert lender.versions()["super_dataset"] == before["super_dataset"]
    assert {*coefficients(lender).index.unique("term")} == {"Intercept", "coupon"}
    assert lender.json("plan")["models"]["main"]["risks"] * 2 == len(lender.table("predictions"))

    file = lender.warehouse / "models/other.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"estimates": []}))
    assert [*stale(lender)] == ["fit other", "predict", "score"]
    lender.ok("run")
    assert stale(lender) == {}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"formula": "balance"}, "Write balance_at_landmark"),
        ({"formula": "score + strain"}, "since it uses balance"),
        ({"formula": "scor"}, "score"),
        ({"formula": "log(region)"}, "region is text"),
        ({"formula": "score + bs(month_after_landmark, df=4)", "family": "cox"}, "month_after_landmark alone"),
        ({"formula": "score + coupon + I(score - 2 * coupon)"}, "I(score - 2 * coupon) follows from"),
        ({"formula": "age + age_at_landmark + month_after_landmark"}, "collinear"),
        ({"formula": "score + I(score > 2.6)"}, "separated: the coefficient of I(score > 2.6) for default"),
        ({"formula": "I(0 * score)"}, "has one value"),
        ({"formula": "log(-coupon)"}, "Every row has a null term"),
        ({"formula": "log(coupon - 6.5)", "through": "2001-03"}, "never happens"),
        ({"formula": "score", "through": "1999-01"}, "no row to fit"),
        ({"formula": "score", "on": "thinn"}, "thin"),
        ({"formula": "status ~ score"}, "without an outcome"),
        ({"formula": "score", "file": "x.json"}, "one of formula, file and predictions"),
        ({"formula": "score", "holdout": 1}, "holdout"),
    ],
)
def test_a_failure_names_its_term_and_stores_nothing(lender, keys, said):
    assert said in " ".join(lender.refuses("fit", *sets(model(**keys))).split())
    assert not [*lender.warehouse.glob("models/*"), *lender.warehouse.glob("coefficients")]


def test_a_fit_that_runs_out_of_steps_is_not_stored(lender, monkeypatch):
    monkeypatch.setattr("lmspark._model.solvers.newton.MOST_STEPS", 1)
    assert "did not converge: the coefficient of score" in lender.refuses("fit", *sets(model(formula="score")))
    assert not [*lender.warehouse.glob("models/*")]


def test_a_penalty_mends_separation(lender):
    lender.ok("fit", *sets(model(formula="score + I(score > 2.6)", penalty=1e-6)))
    assert coefficients(lender).estimate["default", "I(score > 2.6)"] < -1
