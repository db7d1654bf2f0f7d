"""A result is fresh only against the bytes that it was built from, whenever a source is saved."""

import json
import shutil
from contextlib import contextmanager

import pytest

from lmspark._context.display import Terminal
from tests.loans import month, write_rows
from tests.model import portfolio
from tests.model.portfolio import MONTHS, model
from tests.running import Lmspark, sets, stale


@contextmanager
def saving(monkeypatch, stage, before=lambda: None, after=lambda: None):
    """Call `before` between the stage's first look at its sources and its build, and `after` once it is built."""
    working = Terminal.working

    @contextmanager
    def interrupted(self, name):
        with working(self, name):
            if name == stage:
                before()
            yield
            if name == stage:
                after()

    with monkeypatch.context() as patch:
        patch.setattr(Terminal, "working", interrupted)
        yield


def write_scenario(path, value):
    return portfolio.write_series(path, dict.fromkeys(range(MONTHS + 14), value))


def shift_intercept(path):
    saved = json.loads(path.read_text())
    saved["estimates"][0][0] += 1
    path.write_text(json.dumps(saved))


def risks(cli):
    return sorted(cli.table("predictions")["risk"].drop_null().to_pylist())


@pytest.mark.parametrize(("source", "moment"), [("scenario", "before"), ("scenario", "after"), ("model", "before")])
def test_predict_is_fresh_only_against_the_files_that_it_used(
    lender, model_file, tmp_path, monkeypatch, source, moment
):
    scenario = write_scenario(tmp_path / "adverse.csv", 9)
    lender.ok("predict", *sets(model(file=str(model_file)), f"scenarios.adverse.jobless={scenario}"))
    file = scenario if source == "scenario" else model_file
    first_bytes, first_risks = file.read_bytes(), risks(lender)

    def save():
        return write_scenario(file, 2) if source == "scenario" else shift_intercept(file)

    with saving(monkeypatch, "predict", **{moment: save}):
        lender.ok("predict", "--force")
    assert "its input changed" in stale(lender)["predict"]
    file.write_bytes(first_bytes)
    assert "predict" not in stale(lender)
    assert risks(lender) == first_risks


def test_a_model_saved_over_as_its_fit_ends_is_stale(lender, monkeypatch):
    with saving(monkeypatch, "fit main", after=lambda: shift_intercept(lender.warehouse / "models/main.json")):
        lender.ok("fit", *sets(model(formula="score")))
    assert stale(lender)["fit main"] == "its input changed: models/main.json"


def write_risks(path, risk):
    row = {"id": "0002", "landmark": month(portfolio.loans().entry["0002"]), "event": "default", "within": 1}
    return write_rows(path, [row | {"risk": risk}])


def test_outside_risks_saved_as_score_ends_leave_it_stale(lender, tmp_path, monkeypatch):
    file = write_risks(tmp_path / "risks.csv", 0.1)
    with saving(monkeypatch, "score", after=lambda: write_risks(file, 0.25)):
        said = lender.ok("score", *sets(model(predictions=str(file)))).err
    assert f"{file} was saved while score ran" in said
    assert stale(lender)["score"] == f"its input changed: {file}"


def test_an_input_swapped_during_clean_is_stale_even_when_it_is_put_back(tmp_path, monkeypatch):
    def write(status):
        rows = [{"id": "a", "month": month(at), "status": "survival"} for at in range(5)]
        return write_rows(tmp_path / "panel.csv", [*rows, {"id": "a", "month": month(5), "status": status}])

    cli, panel = Lmspark(tmp_path / "warehouse"), write("payoff")
    backup = shutil.copy2(panel, tmp_path / "backup")
    with saving(monkeypatch, "clean", before=lambda: write("lapsed")):
        cli.ok("clean", "--input", panel)
    shutil.copy2(backup, panel)
    assert stale(cli)["clean"] == f"its input changed: {panel}"
    cli.ok("clean")
    assert [loan["status"] for loan in cli.rows("loans")] == ["payoff"]


def test_a_series_saved_as_derive_starts_leaves_it_stale(lender, tmp_path, monkeypatch):
    series = portfolio.write_series(tmp_path / "jobless.csv", portfolio.JOBLESS)
    with saving(monkeypatch, "derive", before=lambda: write_scenario(series, 2)):
        lender.ok("derive", "--force", *sets(f"macro={{name='jobless', path='{series}', lag=1}}"))
    assert stale(lender)["derive"] == "its input changed: the series jobless"

    series.write_text("no series")
    assert f"can no longer be read: {series}" in stale(lender)["derive"]
    series.unlink()
    assert "derive" not in stale(lender)


def test_a_damaged_source_is_stale_and_one_that_is_gone_hides_no_other(lender, model_file, tmp_path):
    scenario = write_scenario(tmp_path / "adverse.csv", 9)
    lender.ok("predict", *sets(model(file=str(model_file)), f"scenarios.adverse.jobless={scenario}"))
    scenario.write_text("no series")
    assert f"can no longer be read: {scenario}" in stale(lender)["predict"]
    scenario.unlink()
    assert "predict" not in stale(lender)
    shift_intercept(model_file)
    assert stale(lender)["predict"] == "its input changed: models.main.file"
    model_file.write_text(model_file.read_text()[:200])
    assert f"{model_file} is damaged" in stale(lender)["predict"]
    assert f"{model_file} is damaged" in lender.refuses("predict")
