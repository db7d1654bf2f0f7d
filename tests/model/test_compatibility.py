"""A saved model meets another warehouse: its split, its events, and the past that its terms need."""

import json

import pandas as pd
import pytest

from tests.loans import month, write_rows
from tests.model import portfolio
from tests.model.portfolio import MONTHS, model
from tests.running import Lmspark, in_order, sets

GRID = "predict={within=[3], landmarks={every=6}}"


def score(cli, *keys):
    """The warnings of scoring with these keys."""
    cli.ok("predict", *sets(GRID, *keys))
    return cli.ok("score").err


def held_out(cli):
    return cli.ok("show", "holdout", "--csv", "--limit", 1000).out


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"holdout": 0.3, "through": "2002-06"}, []),
        ({"holdout": 0.6, "through": "2001-06"}, ["fitted with holdout = 0.3", "through = 2001-06 is no test"]),
    ],
)
def test_a_model_keeps_its_own_split_under_another_seed(fitted, lender, model_file, keys, said):
    warnings = score(lender, model(file=str(model_file), **keys), "seed=2")
    assert warnings.count("Warning") == len(said)
    assert all(words in warnings for words in said)
    assert in_order(lender.rows("scores")) == in_order(fitted.rows("scores"))
    assert held_out(lender) == held_out(fitted)


def test_a_file_without_its_split_predicts_the_same_and_is_warned_of(fitted, lender, model_file):
    keys = json.loads(model_file.read_text())
    keys.pop("split", None)
    model_file.write_text(json.dumps(keys))
    said = score(lender, model(file=str(model_file), holdout=0.3, through="2002-12"))
    assert f"{model_file} does not record the seed" in said
    assert in_order(lender.rows("predictions")) == in_order(fitted.rows("predictions"))
    later = {row["landmark"] for row in lender.rows("scores") if row["part"] == "later"}
    assert later == {month(24)}  # a `through` after the model's own is a fair test, and stands


def test_months_that_a_model_has_seen_are_never_called_later(with_history, tmp_path):
    cli, file = with_history.copy(tmp_path / "copy"), str(with_history.warehouse / "models/main.json")
    said = score(cli, model(file=file, through="2002-06"))
    assert "fitted on rows through 2003-02-28, so through = 2002-06 is no test of it" in said
    assert {row["part"] for row in cli.rows("scores")} == {"fitted"}
    assert "Warning" not in score(cli, model(file=file, through="2003-02"))


def test_an_event_that_the_warehouse_lacks_gets_no_score(model_file, tmp_path):
    panel = [row | {"status": row["status"].replace("default", "loss")} for row in portfolio.rows(loans=80)]
    other = Lmspark(tmp_path / "other")
    other.ok("clean", "--conf", portfolio.write(tmp_path, panel), *sets("derive={}"))
    said = score(other, model(file=str(model_file)))
    assert "has the events default, payoff, and this warehouse has loss, payoff" in said
    assert {row["event"] for row in other.rows("predictions")} == {"default", "payoff"}
    assert {row["event"] for row in other.rows("scores") + other.rows("calibration")} == {"payoff"}


LOOKING_BACK = "derive={doubled='2 * balance', peak='rolling_max(doubled, 6)'}"


@pytest.fixture(scope="module")
def with_history(prepared, tmp_path_factory):
    """A warehouse whose model has a term that looks back."""
    cli = prepared.copy(tmp_path_factory.mktemp("history") / "warehouse")
    cli.ok("derive", *sets(LOOKING_BACK, model(formula="score + peak_at_landmark"), GRID))
    cli.ok("fit")
    cli.ok("predict")
    return cli


def tape(with_history, folder, peak, *keys):
    """A cleaned warehouse of the live loans' last rows, perhaps with the column `peak`, and the model's file."""
    panel = pd.DataFrame(portfolio.rows())
    if peak:
        panel["peak"] = panel.groupby("id").balance.transform(lambda rows: 2 * rows.rolling(6, min_periods=1).max())
    panel[(panel.month == month(MONTHS - 1)) & (panel.status == "survival")].to_csv(folder / "tape.csv", index=False)
    cli, saved = Lmspark(folder / "tape"), model(file=str(with_history.warehouse / "models/main.json"))
    cli.ok("clean", "--input", folder / "tape.csv", *sets("input.fixed=['score']", saved, GRID, *keys))
    cli.ok("derive")
    return cli


def live_risks(cli):
    rows = cli.rows("predictions")
    return {(row["id"], row["event"]): row["risk"] for row in rows if row["landmark"] == month(MONTHS - 1)}


def test_a_term_that_looks_back_stops_on_a_tape(with_history, tmp_path):
    cli = tape(with_history, tmp_path, False, LOOKING_BACK)
    live = len(live_risks(with_history)) // 2
    said = cli.refuses("predict")
    assert f"peak_at_landmark looks back over a loan's earlier rows, and {live} of the {live} live loans" in said
    assert "a column peak" in said


def test_a_supplied_column_stands_in_for_the_derivation(with_history, tmp_path):
    cli = tape(with_history, tmp_path, True)
    assert "Warning" not in cli.ok("predict").err
    assert live_risks(cli) == pytest.approx(live_risks(with_history))
    assert "There is no score for default, payoff" in cli.ok("score").err
    assert cli.rows("scores") == []


@pytest.mark.parametrize("fixed", [[], ["peak"]])
def test_it_stands_in_also_where_the_config_derives_it(with_history, tmp_path, fixed):
    keys = LOOKING_BACK, "samples={}", "stack.at_landmark=['peak']", f"input.fixed={['score', *fixed]}"
    cli = tape(with_history, tmp_path, True, *keys)
    assert "Warning" not in cli.ok("predict").err
    assert live_risks(cli) == pytest.approx(live_risks(with_history))
    cli.ok("stack")
    cli.ok("verify")
    stacked = cli.table("super_dataset").to_pandas().sort_values("id").peak_at_landmark
    assert list(stacked) == pytest.approx(list(pd.read_csv(tmp_path / "tape.csv").peak))
    assert "derive.peak has the name of a column" in cli.refuses("clean", *sets("models={}"))


def test_a_short_history_is_no_tape(with_history, tmp_path):
    panel = [row for row in portfolio.rows() if row["month"] >= month(MONTHS - 2)]
    cli, saved = Lmspark(tmp_path / "short"), model(file=str(with_history.warehouse / "models/main.json"))
    cli.ok("clean", "--conf", portfolio.write(tmp_path, panel), *sets(LOOKING_BACK, saved, GRID))
    cli.ok("derive", *sets("derive.doubled=3 * balance"))
    assert "fitted with derive.doubled = '2 * balance', and here it is '3 * balance'" in cli.ok("predict").err
    assert live_risks(cli).keys() == live_risks(with_history).keys()


def test_fit_warns_that_age_is_not_the_inputs_column(tmp_path):
    visits = [
        {"id": patient, "time": time, "duration": 3 + patient, "status": patient % 2, "age": 50 + patient % 5 + time}
        for patient in range(12)
        for time in (0, 2)
    ]
    cli, keys = Lmspark(tmp_path / "study"), sets("input.format=visits", "time.unit=months")
    cli.ok("clean", "--input", write_rows(tmp_path / "visits.csv", visits), *keys)
    for term in ("age", "age_at_landmark"):
        said = cli.ok("fit", *sets(model(formula=term))).err
        assert f"{term} uses our age: months since the start. For the input's column age, write age_covariate" in said
    assert "Warning" not in cli.ok("fit", *sets(model(formula="age_covariate_at_landmark"))).err
