"""Derived covariates, series by region and events by condition, through the pipeline and the library."""

import datetime as dt
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lmspark as api
from tests import naive_time as naive
from tests.deployment.processes import assert_same_tables
from tests.loans import freddie, freddie_origination, month, random_book, write_panel, write_rows
from tests.method.test_axes import study
from tests.reading import read
from tests.running import Lmspark, in_order, sets, stale
from tests.sources.test_spellings import save

DERIVED = ["incentive", "current_ltv", "worst_in_year", "burnout"]


def in_pandas(real):
    positions = {
        "id": 2,
        "month": 3,
        "rate": 9,
        "original_upb": 10,
        "upb": 12,
        "age": 16,
        "ltv": 20,
        "state": 31,
        "late": 40,
        "code": 44,
    }
    raw = pd.read_csv(real / "fannie/2017Q1-part.csv", sep="|", header=None, dtype=str)
    rows = pd.DataFrame({name: raw[at - 1] for name, at in positions.items()})
    rows["month"] = pd.to_datetime(rows.month, format="%m%Y").dt.to_period("M")
    for name in ("rate", "original_upb", "upb", "age", "ltv", "late"):
        rows[name] = pd.to_numeric(rows[name], errors="coerce")
    rows = rows[~(rows.age < 0)].sort_values(["id", "month"])
    rows["status"] = np.select(
        [rows.code == "01", rows.code.notna(), rows.late >= 3], ["payoff", "others", "default"], "survival"
    )
    rows = rows[
        (rows.status != "survival").groupby(rows.id).transform(lambda ends: ends.shift(fill_value=False).cumsum()) == 0
    ]
    loan = rows.groupby("id")
    born = loan.month.transform("first") - loan.age.transform("first").astype(int)

    weekly = pd.read_csv(real / "macro/MORTGAGE30US_since_1971.csv", index_col=0, parse_dates=True, na_values=".").iloc[
        :, 0
    ]
    market = weekly.groupby(weekly.index.to_period("M")).mean()
    index = pd.read_csv(real / "macro/HPI_AT_state.csv", header=None, na_values=".").set_index([0, 1, 2])[3].to_dict()

    def hpi(months):
        return np.array(
            [index.get((s, (m - 5).year, (m - 5).quarter), np.nan) for s, m in zip(rows.state, months, strict=True)]
        )

    rows["incentive"] = loan.rate.ffill() - rows.month.map(market)
    rows["current_ltv"] = (
        rows.ltv * rows.upb.mask((rows.upb == 0) & rows.code.isna()) / rows.original_upb * hpi(born) / hpi(rows.month)
    )
    rows["worst_in_year"] = loan.late.transform(lambda late: late.rolling(12, min_periods=1).max())
    rows["burnout"] = (born.map(market) - rows.month.map(market) > 0.5).groupby(rows.id).cumsum()
    return rows


def test_the_mortgage_config_equals_pandas(lmspark, real, tmp_path):
    for folder in ("conf", "data"):
        (tmp_path / folder).mkdir()
    for file in ("fannie/2017Q1-part.csv", "macro/HPI_AT_state.csv", "macro/MORTGAGE30US_since_1971.csv"):
        (tmp_path / "data" / Path(file).name.replace("_since_1971", "")).symlink_to(real / file)
    conf = shutil.copy(Path(__file__).parents[2] / "conf/mortgage.toml", tmp_path / "conf")
    said, theirs = lmspark.ok("run", "--conf", conf).out, in_pandas(real)
    derived, panel = (lmspark.table(name).to_pandas(date_as_object=False) for name in ("derived", "panel"))
    ours = derived.merge(panel[["id", "month", "status"]]).sort_values(["id", "month"])
    assert (list(ours.id), list(ours.status)) == (list(theirs.id), list(theirs.status))
    defaults = (theirs.status == "default").sum()
    assert defaults > 5
    assert {*lmspark.table("scores").to_pandas().dropna().part} == {"fitted", "holdout"}
    assert f"ended by the condition default: {defaults}; the files report 8 of them as live" in said
    for name in DERIVED:
        np.testing.assert_allclose(ours[name], theirs[name].astype(float), rtol=1e-12, atol=1e-12)
        assert ours[name].notna().mean() > 0.8
        assert ours[name].nunique() > 2
    stacks = (
        lmspark.table("super_dataset")
        .to_pandas(date_as_object=False)
        .merge(ours, left_on=["id", "landmark"], right_on=["id", "month"])
    )
    assert stacks.current_ltv_at_landmark.equals(stacks.current_ltv)


CONFIG = """
input.paths = ["panel.csv"]
macro = [{ name = "index", path = "index.csv", by = "region", lag = 1 }]
derive = { gap = "rate - index", worst = "running_max(gap)", side = "case when gap > 0 then 'above' else 'below' end" }
clean.events.dear = "lag(rate, 1) > 6.5"
stack = { covariates = ["index", "side"], at_landmark = ["worst"], horizon = 5 }
hazards.by = ["side"]
samples.single = {}
"""


def write_index(folder, revised=0):
    write_rows(
        folder / "index.csv",
        ({"date": month(n), "North": n / 2 + revised * (n == 3), "south": 5} for n in range(-1, 24)),
    )


def test_a_new_month_a_revision_and_a_changed_expression_equal_a_rebuild(lmspark, tmp_path):
    write_panel(tmp_path / "panel.csv", random_book(2, 60, 20))
    write_index(tmp_path)
    conf = ["--conf", save(tmp_path / "lmspark.toml", CONFIG)]
    assert lmspark.ok("run", *conf, *sets("input.through=2002-06")).err.count("no values for Île, so") == 1
    assert "Refreshed: kept 0" not in (said := lmspark.ok("run", *conf).err)
    assert "rebuilt 0 restated" in said

    write_index(tmp_path, revised=9)
    assert stale(lmspark)["derive"] == "its input changed: the series index"
    revised = {
        row["origination_month"]
        for row in lmspark.rows("panel")
        if (row["month"], row["region"]) == (month(4), "north")
    }
    assert f"rebuilt {len(revised)} restated" in lmspark.ok("run").err
    changed, raw = sets("derive.worst=rolling_min(gap, 3)"), (tmp_path / "panel.csv").rename(tmp_path / "away")
    said = lmspark.ok("run", *changed).err
    assert "clean: skipped" in said
    assert "panel.csv does not exist" in lmspark.refuses("run", *sets("clean.events.dear=worst > 1"))
    raw.rename(tmp_path / "panel.csv")
    (rebuilt := Lmspark(tmp_path / "rebuilt")).ok("run", *conf, *changed)
    assert_same_tables(lmspark, rebuilt)
    assert {row["side"] for row in lmspark.rows("hazards_by_segment")} == {"above", "below"}
    assert lmspark.json("plan")["datasets"]["super"]["rows"] == len(lmspark.table("super_dataset"))

    rebuilt.ok("stack", *sets("stack.engine=spark"))
    assert in_order(rebuilt.rows("super_dataset")) == in_order(lmspark.rows("super_dataset"))
    assert_the_library_agrees(lmspark, tmp_path)
    lmspark.delta("derived").update({"gap": "gap + 1"}, predicate="month = '2001-07-01'")
    assert "wrong derived values" in lmspark("verify").out

    marker = json.loads((lmspark.warehouse / "_lmspark.json").read_text())
    marker["config"]["derive"]["gap"] = "__import__('os')"
    (lmspark.warehouse / "_lmspark.json").write_text(json.dumps(marker))
    assert "stored config: derive.gap, at character 1" in lmspark.refuses("status")


def assert_the_library_agrees(cli, folder):
    warehouse = api.Warehouse(cli.warehouse)
    keys = json.loads((cli.warehouse / "_lmspark.json").read_text())["config"]
    rows = warehouse.table("panel").sparkSession.read.csv(
        str(folder / "panel.csv"), "id string, month date, status string, rate double, region string", header=True
    )
    loans, panel, _ = api.clean(rows, events=keys["clean"]["events"])
    derived = api.derive(loans, panel, keys["derive"], macro=keys["macro"]).select(cli.table("derived").column_names)
    assert in_order(row.asDict() for row in derived.collect()) == in_order(cli.rows("derived"))


def test_a_bad_expression_stops_before_any_work(without_spark, tmp_path):
    flags = ["--input", save(tmp_path / "a.txt", freddie("A", 200101, 0))]
    index = save(tmp_path / "b.csv", "CA,2001-01,1")
    for key, said in {
        "derive.x=rat - 1": "derive.x, at character 1 ('rat - 1'): There is no covariate",
        "clean.events.default=delinquency >= 3": "months_late is delinquency as a number",
        "derive.rate=1": "name of a column of the input",
        f"macro={{name='hpi', path='{index}', by='stat'}}": "by stat, and there is no such",
    }.items():
        assert said in without_spark.refuses("run", *flags, *sets(key))
    assert not without_spark.warehouse.exists()


def test_on_the_age_clock_series_go_by_real_dates(lmspark, tmp_path):
    people = study(tmp_path, "week")
    keys = ["time.step=week", "time.clock=age", f"macro={{name='index', path='{tmp_path}/index.csv'}}"]
    keys += ["derive.since=index - at_origination(index) + age / 100", "clean.events.survival=since > 1"]
    lmspark.ok("clean", "--input", tmp_path / "visits.csv", "--format", "visits", *sets(*keys))
    lmspark.ok("derive")
    expected = []
    for subject in people:
        first = naive.macro_month(subject, 0)
        for age, (date, until) in enumerate(naive.row_ends(subject, "week", "age")):
            months = round((naive.macro_month(subject, until) - first) / dt.timedelta(30.4))
            expected.append((subject.id, date, months + age / 100))
            if months:
                break
    assert sorted((row["id"], row["month"], row["since"]) for row in lmspark.rows("derived")) == expected


def test_which_event_wins_and_gaps_after_the_end(tmp_path):
    histories = {
        "file": "0 5!",
        "first": "0 5 0",
        "second": "0 3 5",
        "censored": "0 1 5!",
        "gap after": "5 _ 0",
        "gap before": "0 _ 5",
        "none": "0 0",
    }
    rows = [
        {"id": id_, "month": month(n), "status": "paid" * cell.endswith("!"), "x": cell[0]}
        for id_, cells in histories.items()
        for n, cell in enumerate(cells.split())
        if cell != "_"
    ]
    conditions = {"high": "x > 4", "raised": "x > 2", "survival": "x = 1"}
    found = read(write_rows(tmp_path / "a.csv", rows), conditions=conditions)
    assert {loan["id"]: (loan["status"], loan["exit_month"].month) for loan in found.loans} == {
        "file": ("paid", 2), "first": ("high", 2), "second": ("raised", 2), "censored": ("survival", 2),
        "gap after": ("high", 1), "none": ("survival", 2),
    }  # fmt: skip
    assert (found.rejects, found.counts["rows_after_event"]) == ({"gap before": "gap"}, 4)
    assert [found.counts["ended_by", name] for name in conditions] == [2, 1, 1]
    censored = read(tmp_path / "a.csv", conditions=conditions, censor=True)
    assert (len(censored.loans), censored.counts["histories_cut"]) == (7, 1)
    intervals = save(
        tmp_path / "b.csv", "id,start,stop,status,x\na,0,2,0,0\na,2,3,0,5\na,4,6,1,0\nb,0,1,0,0\nb,2,3,0,5\n"
    )
    found = read(intervals, format="intervals", time={"unit": "months"}, conditions=conditions)
    assert ([row["status"] for row in found.panel], found.rejects) == (["survival", "survival", "high"], {"b": "gap"})


@pytest.mark.parametrize("flip", [1, -1])
def test_further_fields_make_no_conflict_in_any_order(tmp_path, flip):
    lines = [freddie("F1", 200101, 0), freddie("F1", 200101, 0).replace("|360|", "||")]
    origination = [
        freddie_origination("F1"),
        freddie_origination("F1").replace("|10000|", "|2100|").replace("|SF|", "|99|"),
    ]
    found = read(*(save(tmp_path / f"{n}.txt", "".join(its[::flip])) for n, its in enumerate((lines, origination))))
    assert (found.panel[0]["months_left"], found.loans[0]["zip3"], found.loans[0]["property_type"]) == (
        360,
        "100",
        "SF",
    )
