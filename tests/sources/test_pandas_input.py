"""A pandas DataFrame as the input."""

import datetime as dt

import pandas as pd
import pytest

import lmspark
from tests.running import Lmspark


def clean(folder, rows, **keys):
    return lmspark.run({"warehouse": folder, **keys}, stages="clean", rows=rows).summary


def test_its_types_and_its_named_index_are_read_as_they_look(tmp_path):
    rows = pd.DataFrame(
        {
            "duration": pd.to_timedelta([45, 100, 10], unit="D"),
            "status": pd.Categorical(["dead", None, "dead"]),
            "dose": pd.array([1, None, 3], "Int64"),
            "grade": pd.Categorical([1, 2, 2]),
            "note": ["a", 5, None],
            "cohort": pd.PeriodIndex(["2020Q1", "2020Q2", None], freq="Q"),
            7: [0.5, float("nan"), 1.5],
        },
        index=pd.Index(["007", "7", "x"], name="id"),
    )
    assert clean(tmp_path / "w", rows)["cleaning"]["panel_rows"] == 3 + 5 + 2
    loans = sorted(Lmspark(tmp_path / "w").rows("loans"), key=lambda loan: loan["id"])
    assert [[loan[name] for name in ("id", "status", "dose", "grade", "note", "cohort", "7")] for loan in loans] == [
        ["007", "dead", 1, 1, "a", "2020Q1", 0.5],
        ["7", "survival", None, 2, "5", "2020Q2", None],
        ["x", "dead", 3, 2, None, None, 1.5],
    ]


def test_it_is_fresh_until_a_cell_changes_and_its_times_keep_their_zone(tmp_path):
    months = pd.to_datetime(["2020-01-01", "2020-02-01"]).tz_localize("Asia/Tokyo")
    rows = pd.DataFrame({"id": 1, "month": months, "status": [0, 1], "x": [1.0, 2.0]})

    def outcome():
        return clean(tmp_path / "w", rows)["stages"]["clean"]["outcome"]

    assert [outcome(), outcome()] == ["built", "skipped"]
    assert Lmspark(tmp_path / "w").rows("loans")[0]["entry_month"] == dt.date(2020, 1, 1)
    rows.loc[1, "x"] = 3.0
    assert outcome() == "built"
    with pytest.raises(lmspark.LmsparkError, match="no rows in the DataFrame"):
        clean(tmp_path / "w", rows[:0])
