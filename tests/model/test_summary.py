"""The scores' means are what their labels say, and a removed model leaves nothing behind."""

import json

import pandas as pd
import pytest
from deltalake import write_deltalake

from tests.browser import chromium, open_report
from tests.loans import number, write_rows
from tests.model import portfolio
from tests.model.portfolio import model
from tests.running import Lmspark, sets, stale

KEYS = ["model", "part", "event", "within"]
MEASURES = ["auc", "brier", "null_brier"]


def assert_plain_means(cli, means):
    expected = cli.table("scores").to_pandas().groupby(KEYS)[MEASURES].mean()
    assert len(means) == len(expected)
    for mean in means:
        assert [mean[name] for name in MEASURES] == pytest.approx(list(expected.loc[tuple(map(mean.get, KEYS))]))


def test_means_are_plain_and_count_each_loan_once(lender):
    keys = model(formula="score"), "predict={within=[9], landmarks={every=4}}"
    lender.ok("fit", *sets(*keys))
    lender.ok("predict")
    printed = lender.ok("score").out
    means = lender.json("score")["scores"]["means"]
    assert_plain_means(lender, means)

    risks = lender.table("predictions").to_pandas().dropna().join(portfolio.loans(), on="id")
    risks["landmark"] = risks.landmark.map(number)
    cases = risks.query("landmark + 9 <= 25 and status == event and landmark < exit <= landmark + 9")
    for mean in means:
        with_event = cases[cases.event == mean["event"]].id.nunique()
        assert (mean["landmarks"], mean["loans_with_event"], mean["loan_set"]) == (5, with_event, None)
        assert ["main", "fitted", mean["event"], "9", "5", str(with_event)] in [
            line.split()[:6] for line in printed.splitlines()
        ]
    assert "loan set" not in printed


def test_models_scored_on_different_loans_are_marked(lender, tmp_path):
    alike = portfolio.loans().query("entry <= 6 and exit >= 20").index
    cohorts = {"first": alike[:10], "same": alike[:10], "shifted": alike[1:11]}  # of one size, and without a case
    for name, ids in cohorts.items():
        row = {"landmark": "2001-07", "event": "default", "within": 3, "risk": 0.1}
        write_rows(tmp_path / f"{name}.csv", [{"id": id_} | row for id_ in ids])
    keys = [model(name, predictions=str(tmp_path / f"{name}.csv")) for name in cohorts]
    assert "Some models were scored on different loans" in lender.ok("score", *sets(*keys)).out
    means = lender.json("score")["scores"]["means"]
    assert {mean["model"]: mean["loan_set"] for mean in means} == {"first": 1, "same": 1, "shifted": 2}


def test_the_weighted_means_of_an_earlier_run_are_not_shown(fitted, tmp_path):
    cli = fitted.copy(tmp_path / "copy")
    runs = cli.table("runs")
    earlier = {"model": "main", "part": "fitted", "event": "default", "within": 3, "cases": 9}
    details = {"step": "month", "means": [earlier | dict.fromkeys(MEASURES, 0.5)], "not_scored": {}}
    rows = [row | {"details": json.dumps(details)} if row["stage"] == "score" else row for row in runs.to_pylist()]
    write_deltalake(cli.warehouse / "runs", runs.from_pylist(rows, runs.schema), mode="overwrite")
    assert "lmspark score --force" in cli.ok("score").out
    assert_plain_means(cli, cli.json("score")["scores"]["means"])


@pytest.fixture(scope="module")
def whole_run(spark, tmp_path_factory):
    """A whole run with two models, of which one has null risks, and a condition that ends loans."""
    folder = tmp_path_factory.mktemp("whole_run")
    cli, conf = Lmspark(folder / "warehouse"), portfolio.write(folder, portfolio.rows(loans=90))
    models = model("kept", formula="coupon"), model("dropped", formula="score")
    keys = "samples={}", "derive={}", "stack.horizon=3", "clean.events.default=balance < 0.8"
    cli.output = cli.ok("run", "--conf", conf, *sets(*models, *keys))
    return cli


def live_and_ended():
    """Of the loans that the raw rows report as live in the last month, those never below 0.8, and the others."""
    panel = pd.DataFrame(portfolio.rows(loans=90))
    reported = set(panel[(panel.month == panel.month.max()) & (panel.status == "survival")].id)
    ended = reported & set(panel[panel.balance < 0.8].id)
    assert ended
    return len(reported - ended), len(ended)


def test_loans_that_a_condition_keeps_out_of_the_live_book_are_counted(whole_run):
    live, ended = live_and_ended()
    assert f"The live book has {live} loans. The files still report {ended} more" in whole_run.output.err
    lines = f"live loans: {live}\n  still reported, but ended by the condition default, so not predicted: {ended}\n"
    assert lines in whole_run.output.out
    details = whole_run.json("predict")["predictions"]
    assert (details["live_loans"], details["ended_but_reported"]) == (live, {"default": ended})


def test_the_report_gives_the_summarys_means_and_the_live_book(whole_run, tmp_path):
    live, ended = live_and_ended()
    whole_run.ok("report", "--out", tmp_path / "report.html")
    with chromium() as browser, open_report(browser, tmp_path / "report.html") as page:
        page.select_option("#model-event", "default")
        cells = [row.split("\t") for row in page.locator("#model-scores tbody tr").all_inner_texts()]
        assert page.is_visible("#loan-sets")
        assert f"has {live} loans. The files still report {ended} more" in page.inner_text("#live-book")
    scores = whole_run.table("scores").to_pandas().query("event == 'default'").groupby("model")
    assert [(row[0], row[-1]) for row in cells] == [("dropped", "1"), ("kept", "2")]
    means = [mean for mean in whole_run.json("score")["scores"]["means"] if mean["event"] == "default"]
    assert [row[3] for row in cells] == [str(mean["loans_with_event"]) for mean in means]
    assert [float(row[5]) for row in cells] == pytest.approx(list(scores.brier.mean()), rel=1e-3)


def test_removed_models_leave_no_table_and_their_files_are_moved_aside(whole_run, tmp_path):
    cli = whole_run.copy(tmp_path / "copy")
    tables, folder = set(cli.versions()), cli.warehouse / "models"
    dropped = (folder / "dropped.json").read_bytes()
    (folder / "mine.json").write_bytes(dropped)

    cli.ok("run", *sets("models.dropped=", model("kept", file=str(folder / "kept.json"))))
    assert {file.name for file in folder.iterdir()} == {"kept.json", "mine.json"}
    assert [file.read_bytes() for file in cli.warehouse.glob("_removed_models/dropped-*.json")] == [dropped]
    assert {row["model"] for name in ("coefficients", "predictions", "scores") for row in cli.rows(name)} == {"kept"}

    cli.ok("clean", *sets("models={}"))  # only a whole run removes anything
    assert set(cli.versions()) == tables
    assert "Removed the table predictions" in cli.ok("run").err
    gone = {"coefficients", "predictions", "projections", "scores", "calibration"}
    assert {path.name for path in cli.warehouse.iterdir()} & tables == tables - gone
    assert {file.name for file in folder.iterdir()} == {"mine.json"}
    assert cli.json("status")["leftover_tables"] == []

    cli.ok("run", *sets(model("kept", formula="coupon")))
    assert (set(cli.versions()), stale(cli)) == (tables, {})
