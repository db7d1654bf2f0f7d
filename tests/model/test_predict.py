"""Risks, curves and scores against naive ones."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

from tests.loans import month, number, write_rows
from tests.model import naive, portfolio
from tests.model.portfolio import EVENTS, JOBLESS, MONTHS, model
from tests.running import Lmspark, in_order, sets

FORMULA = "score + region + balance_at_landmark + gap + worst + score:month_after_landmark"
ADVERSE = {at: 9 + at / 10 for at in range(MONTHS + 8)}
FUTURES = {
    "base": lambda landmark, at: JOBLESS[min(at, landmark - portfolio.LAG)],
    "hindsight": lambda landmark, at: JOBLESS[at],
    "adverse": lambda landmark, at: (ADVERSE if at > landmark else JOBLESS)[at],
}
GRID = "predict={within=[2, 6], landmarks={from='2001-06', every=8}}"
LANDMARKS = (5, 13, 21, MONTHS - 1)


def predict(cli, *keys):
    cli.ok("fit", *sets(GRID, *keys))
    return cli.ok("predict")


def risks_of(cli):
    frame = cli.table("predictions").to_pandas()
    return frame.assign(landmark=frame.landmark.map(number))


@pytest.mark.parametrize("family", ["logit", "cox"])
def test_risks_and_curves_equal_the_naive_ones(lender, tmp_path, family):
    adverse = portfolio.write_series(tmp_path / "adverse.csv", ADVERSE)
    keys = "predict.hindsight=true", "predict.exposure=balance", f"scenarios.adverse.jobless={adverse}"
    predict(lender, model(formula=FORMULA, family=family), *keys)
    lender.ok("stack")
    rows = portfolio.with_covariates(lender.table("super_dataset").to_pandas())
    fitted = rows.query("month_after_landmark > 1")
    design = naive.basis(FORMULA, fitted, family)
    estimates, _, baseline = naive.fit(family, design, fitted, EVENTS)

    cohorts = rows.query("month_after_landmark == 1 and status == 'survival' and landmark in @LANDMARKS")
    ahead = pd.DataFrame(
        {"id": row.id, "origination_month": month(row.origination_month), "landmark": month(row.landmark)}
        | {"month": month(row.landmark + later), "month_after_landmark": later + 1}
        for row in cohorts.itertuples()
        for later in range(1, 7)
    )
    ours = risks_of(lender).set_index(["scenario", "within", "event", "id", "landmark"]).risk.sort_index()
    assert len(ours) == len(cohorts) * 3 * 2 * 2
    curves = lender.table("projections").to_pandas().assign(landmark=lambda its: its.landmark.map(number))
    curves = curves.set_index(["scenario", "event", "month_after_landmark", "landmark"]).sort_index()
    for scenario, series in FUTURES.items():
        future = portfolio.with_covariates(ahead, series)
        x = design(future).reindex(range(len(future))).to_numpy().reshape(len(cohorts), 6, -1)
        risks = np.array([naive.risks(its, estimates.to_numpy(), baseline) for its in x])
        assert 0 < np.isnan(risks).mean() < 0.2
        for within, (at, event) in itertools.product((2, 6), enumerate(EVENTS)):
            theirs = cohorts.assign(risk=risks[:, within - 1, at])
            found = ours[scenario, within, event].loc[[*zip(theirs.id, theirs.landmark, strict=True)]]
            np.testing.assert_allclose(found, theirs.risk, rtol=1e-7)
            theirs = theirs.assign(
                new=theirs.risk - risks[:, within - 2, at], free=1 - risks[:, within - 2].sum(axis=1)
            )
            theirs = theirs.dropna(subset="risk").eval("amount = risk * balance_at_landmark").groupby("landmark")
            sums, curve = (
                theirs[["new", "free", "amount", "balance_at_landmark"]].sum(),
                curves.loc[scenario, event, within + 1],
            )
            np.testing.assert_allclose(curve.cumulative_incidence, theirs.risk.mean(), rtol=1e-7)
            np.testing.assert_allclose(curve.hazard, sums.new / sums.free, rtol=1e-7)
            weighted = sums.amount / sums.balance_at_landmark
            np.testing.assert_allclose(curve.weighted_cumulative_incidence, weighted, rtol=1e-7)


@pytest.mark.spark_tasks
def test_scores_equal_the_naive_ones(lender):
    predict(lender, model(formula="region + I(score > 0) + C(coupon > 5)", holdout=0.4, through="2002-08"))
    lender.ok("score")
    held = {line.split(",")[1] for line in lender.ok("show", "holdout", "--csv", "--limit", 1000).out.split()[1:]}
    risks = risks_of(lender).dropna().join(portfolio.loans(), on="id").eval("months = exit - landmark")
    risks["part"] = np.where(risks.landmark >= 19, "later", np.where(risks.id.isin(held), "holdout", "fitted"))
    groups, keys = risks.query("months > 0").groupby(["part", "landmark", "event", "within"]), ("event", "within")
    scores, calibration = lender.rows("scores"), lender.table("calibration").to_pandas()
    assert len(scores) == len(groups) == 5 * 2 * 2
    for row in scores:
        group = groups.get_group((row["part"], number(row["landmark"]), *map(row.get, keys)))
        loans = [*zip(group.risk, group.months, group.status, strict=True)]
        if group.months.max() < row["within"]:
            assert (row["loans"], row["auc"], row["brier"]) == (len(loans), None, None)
            continue
        theirs = naive.scores(loans, *map(row.get, keys))
        assert {key: row[key] for key in theirs} == pytest.approx(theirs, rel=1e-9)
        ours = calibration[np.all([calibration[key] == row[key] for key in ("part", "landmark", *keys)], axis=0)]
        deciles = group.groupby(pd.qcut(group.risk, 10, duplicates="drop"), observed=True)
        assert [*ours.loans] == [*deciles.size()]
        for its, (_, some) in zip(ours.itertuples(), deciles, strict=True):
            assert its.predicted == pytest.approx(some.risk.mean())
            observed = naive.aalen_johansen(
                [*zip(some.risk, some.months, some.status, strict=True)], *map(row.get, keys)
            )
            assert observed is None or its.observed == pytest.approx(observed)


def test_another_tools_risks_are_scored_as_ours_are(lender, tmp_path):
    predict(lender, model(formula="score + region", holdout=0.3))
    risks = lender.table("predictions").to_pandas().drop(columns=["model", "scenario"])
    risks.to_parquet(tmp_path / "risks.parquet")
    risks.rename(columns=str.upper).to_csv(tmp_path / "risks.csv", sep=";", decimal=",", index=False)
    others = [model(kind, predictions=str(tmp_path / f"risks.{kind}"), holdout=0.3) for kind in ("csv", "parquet")]
    said = lender.ok("score", *sets(*others, model("unknown", predictions=str(tmp_path / "risks.csv")))).err
    assert f"Of models.csv, {risks.risk.isna().sum()} risks are null" in said
    scores = dict(iter(lender.table("scores").to_pandas().set_index("model").groupby("model")))
    for name in ("csv", "parquet"):
        pd.testing.assert_frame_equal(*(scores[its].reset_index(drop=True) for its in (name, "main")))
    assert {*scores["unknown"].part} == {"all"}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"risk": "12"}, "the risk '12'"),
        ({"risk": "high"}, "the risk 'high'"),
        ({"event": "defualt"}, "default"),
        ({"within": "1.5"}, "whole number"),
        ({"landmark": "1990-01"}, "Give one from 2001-01"),
        ({"id": "0002"}, "two risks"),
    ],
)
def test_bad_risks_are_refused(lender, tmp_path, change, said):
    row = {
        "id": "0002",
        "landmark": month(portfolio.loans().entry["0002"]),
        "event": "default",
        "within": 3,
        "risk": 0.1,
    }
    file = write_rows(tmp_path / "risks.csv", [row, row | {"id": "0001"} | change])
    message = " ".join(lender.refuses("score", *sets(model(predictions=str(file)))).split())
    assert said in message
    assert "risks.csv" in message


def test_a_saved_model_predicts_for_another_book(lender, tmp_path):
    predict(lender, model(formula="bs(score, df=4) + region + jobless"))
    changes = {"0001": {"region": "west"}, "0002": {"score": 50.0}, "0003": {"score": 99.0}}
    alive = portfolio.loans().query("exit == 25").index[1]
    template = [row for row in portfolio.rows() if row["id"] == alive]
    panel = [row for row in portfolio.rows() if row["id"] > "0100"]
    panel += [row | {"id": id_} | change for id_, change in changes.items() for row in template]
    other, keys = Lmspark(tmp_path / "other"), sets(GRID, model(file=str(lender.warehouse / "models/main.json")))
    other.ok("clean", "--conf", portfolio.write(tmp_path, panel))
    other.ok("derive")
    assert "did not see the level west of region" in " ".join(other.ok("predict", *keys).err.split())
    ours, theirs = (
        risks_of(cli).set_index(["id", "landmark", "event", "within"]).risk.sort_index() for cli in (other, lender)
    )
    pd.testing.assert_series_equal(ours.loc["0101":], theirs.loc["0101":], rtol=1e-12)
    assert ours["0001"].isna().all()
    assert [*ours["0002"]] == [*ours["0003"].dropna()]  # past its outer knots a spline holds its value
    assert in_order(other.rows("coefficients")) == in_order(lender.rows("coefficients"))


def test_what_cannot_be_predicted_is_refused(lender, tmp_path):
    predict(lender, model(formula="score + jobless"))
    short = portfolio.write_series(tmp_path / "short.csv", dict.fromkeys(range(MONTHS), 9))
    assert "short.csv ends in 2003-02" in lender.refuses("predict", *sets(f"scenarios.bad.jobless={short}"))
    assert "reach only 25" in " ".join(lender.refuses("predict", *sets("predict.within=26")).split())
    keys = sets(f"scenarios.idle.jobless={short}", model(formula="jobless_at_landmark"))
    assert "can change no term" in lender.refuses("run", *keys)


def test_a_damaged_or_hostile_model_file_is_refused(lender, tmp_path):
    lender.ok("fit", *sets(model(formula="bs(score, df=4) + region")))
    saved, mark = json.loads((lender.warehouse / "models/main.json").read_text()), tmp_path / "ran"
    attack = f"__import__('pathlib').Path('{mark}').touch()"
    changes = [
        {"formula": attack},
        {"states": {}},
        {"estimates": [[1.0]]},
        {"terms": saved["terms"][::-1]},
        {"version": 9},
    ]
    for text in [*(json.dumps(saved | change) for change in changes), "cos\nsystem\n", "[]"]:
        (tmp_path / "bad.json").write_text(text)
        assert "bad.json" in lender.refuses("predict", *sets(model("other", file=str(tmp_path / "bad.json"))))
    for formula in (
        attack,
        f"I({attack})",
        f"{{{attack}}}",
        f"bs(score, df={attack})",
        f"C(region, {attack})",
        "score.real",
    ):
        assert "formula" in lender.refuses("fit", *sets(model(formula=formula)))
    assert not mark.exists()
