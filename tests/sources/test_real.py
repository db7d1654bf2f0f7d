"""Real loan, macro and clinical files, against a separate implementation's figures, R and pandas."""

import csv
import re
from collections import Counter

import pandas as pd
import pytest

from lmspark._sources.files.locate import locate
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Options
from lmspark._sources.survey import survey
from tests.loans import freddie, month
from tests.reading import read
from tests.running import sets

OLD, NEW, MGUS = "fannie/Performance_2007Q3.txt_0", "fannie/2017Q1-part.csv", "clinical/mgus2.csv"
KEEP, CENSOR = "clean.late_entry=keep", "clean.gaps=censor"


@pytest.mark.parametrize(
    ("file", "keys", "loans", "rejects", "panel", "stacked", "statuses"),
    [
        (OLD, [], 97, {"late_entry": 79, "gap": 1}, 5431, 223682,
         {"payoff": 80, "reo": 5, "chargeoff": 1, "others": 1, "survival": 10}),
        (OLD, [KEEP], 176, {"gap": 1}, 9911, 411315, None),
        (OLD, [KEEP, CENSOR], 177, {}, 9989, 414396, None),
        (NEW, [], 298, {"late_entry": 140}, 13556, 360892, {"payoff": 189, "survival": 109}),
        (NEW, [KEEP], 438, {}, 19923, 530899, None),
        (MGUS, [], 1384, {}, 130849, 9825749, None),
    ],
)  # fmt: skip
def test_the_known_figures(lmspark, real, file, keys, loans, rejects, panel, stacked, statuses):
    said = lmspark.ok("clean", "--input", real / file, *sets(*keys)).out
    lmspark.ok("stack")
    assert Counter(row["reason"] for row in lmspark.rows("rejects")) == rejects
    assert [len(lmspark.table(name)) for name in ("loans", "panel", "super_dataset")] == [
        loans,
        panel,
        stacked,
    ]
    assert statuses in (None, Counter(row["status"] for row in lmspark.rows("loans")))
    assert ("clean.late_entry" in said) == ("late_entry" in rejects)


def assert_balanced_is_exact(lmspark, budget):
    hazards = lmspark.table("hazards").to_pandas().set_index(["dataset", "landmark", "month", "event"]).sort_index()
    assert hazards.loc["balanced"].index.equals(hazards.loc["original"].index)
    assert (hazards.loc["balanced"].hazard - hazards.loc["original"].hazard).abs().max() < 1e-9
    assert 0.95 * budget <= len(lmspark.table("sample_balanced")) <= budget
    return hazards


def test_mgus2_equals_r(lmspark, real):
    keys = [
        "stack.landmarks={from='2001-01', every=12}",
        "stack.horizon=61",
        "samples={balanced={rows=150000}}",
    ]
    lmspark.ok("run", "--input", real / MGUS, *sets(*keys))
    hazards = assert_balanced_is_exact(lmspark, 150000)
    with (real / "clinical/mgus2_expected.csv").open() as file:
        answers = list(csv.DictReader(file))
    assert len(answers) == 24
    for r in answers:
        landmark = int(r["landmark_month"]) - 12
        for dataset in ("original", "super"):
            ours = hazards.loc[dataset, month(landmark), month(landmark + int(r["months_later"])), r["event"]]
            assert (ours.at_risk, ours.events) == (int(r["at_risk"]), int(r["events"]))
            assert ours.cumulative_incidence == pytest.approx(float(r["cumulative_incidence"]), abs=1e-9)


def raw(path, **positions):
    columns = pd.read_csv(path, sep="|", header=None, dtype=str)
    return pd.DataFrame({name: columns[position - 1] for name, position in positions.items()})


def stacks(lmspark):
    frame = lmspark.table("super_dataset").to_pandas(date_as_object=False)
    return frame.assign(month=frame.month.dt.to_period("M"), landmark=frame.landmark.dt.to_period("M"))


def assert_same(ours, theirs):
    pd.testing.assert_series_equal(ours.astype(float), theirs.astype(float), check_names=False, rtol=1e-12)
    assert ours.nunique() > 5


def test_2007q3_with_its_acquisition_file(lmspark, real):
    acquisition = real / "fannie/Acquisition_2007Q3.txt"
    keys = sets("stack.covariates=credit_score", "stack.at_landmark=rate", "samples={balanced={rows=200000}}")
    lmspark.ok("run", "--input", real / OLD, acquisition, *keys)
    rates = raw(real / OLD, id=1, landmark=2, rate=4)
    rates["landmark"] = pd.to_datetime(rates.landmark, format="%m/%d/%Y").dt.to_period("M")
    joined = (
        stacks(lmspark).merge(raw(acquisition, id=1, score=13), "left", "id").merge(rates, "left", ["id", "landmark"])
    )
    assert len(joined) == 223682
    assert_same(joined.credit_score, joined.score)
    assert_same(joined.rate_at_landmark, joined.rate)
    assert_balanced_is_exact(lmspark, 200000)


def test_2017q1_with_the_economy(lmspark, real):
    lags = {"UNRATE": 1, "MORTGAGE30US": 0, "USSTHPI": 0}
    macro = ", ".join(f"{{name='{name}', path='{real}/macro/{name}.csv', lag={lag}}}" for name, lag in lags.items())
    keys = [f"macro=[{macro}]", "stack.covariates=['UNRATE', 'MORTGAGE30US']", "stack.at_landmark=USSTHPI"]
    warnings = lmspark.ok("run", "--input", real / NEW, *sets(*keys, "samples={balanced={rows=150000}}")).err
    assert warnings.count("unrate has no value for 2017-01 to 2019-01") == 1
    assert "ussthpi covers 3 months" in warnings
    ours = stacks(lmspark)
    for name in ("UNRATE", "MORTGAGE30US"):
        series = pd.read_csv(real / f"macro/{name}.csv", index_col=0, parse_dates=True)[name]
        monthly = series.groupby(series.index.to_period("M")).mean()
        assert_same(ours[name.lower()], (ours.month - lags[name]).map(monthly))
    assert_balanced_is_exact(lmspark, 150000)


def test_the_freddie_mac_origination_file(real, tmp_path):
    (tmp_path / "time.txt").write_text(freddie("F1", 202001, 0))
    path = real / "freddie/origination_2020Q1.csv"
    found = survey(locate([str(path), str(tmp_path / "time.txt")], []), Options(), [])
    [source] = [source for source in found.sources if source.kind == "origination"]
    [rows] = Reader(source, Options(), {field.name: field.type for field in found.fixed}).rows(Reading())
    ours, theirs = rows.to_pandas(), pd.read_csv(path)
    assert (len(ours), list(ours.id), list(ours.state)) == (9572, list(theirs.id_loan), list(theirs.st))
    assert_same(ours.credit_score, theirs.fico.mask(theirs.fico == 9999))
    assert_same(ours.dti, theirs.dti.mask(theirs.dti == 999))
    assert_same(ours.insurance_percent, theirs.mi_pct)
    assert_same(ours.metro, theirs.cd_msa)
    assert list(ours.zip3) == [f"{code:05d}"[:3] for code in theirs.zipcode]
    names = {
        "channel": "channel",
        "borrowers": "cnt_borr",
        "property_type": "prop_type",
        "first_time_buyer": "flag_fthb",
        "units": "cnt_units",
    }
    assert all(list(ours[name]) == list(theirs[its]) for name, its in names.items())


@pytest.mark.parametrize("files", [[NEW], [OLD, "fannie/Acquisition_2007Q3.txt"]])
def test_fannies_further_fields_hold_what_its_glossary_allows(real, files):
    found = read(*(real / file for file in files), keep=True)
    loans, panel = pd.DataFrame(found.loans), pd.DataFrame(found.panel)
    allowed = {
        "channel": "[RBC]",
        "property_type": "SF|CO|CP|MH|PU",
        "first_time_buyer": "[YN]",
        "zip3": r"\d{3}",
        "metro": r"\d{5}",
    }
    allowed |= {"borrowers": "[1-6]", "units": "[1-4]", "insurance_percent": r"6|[1-5]\d"}
    for name, pattern in allowed.items():
        values = {str(value).removesuffix(".0") for value in loans[name].dropna()}
        assert len(values) > 1
        assert all(re.fullmatch(pattern, value) for value in values), name
    assert panel.months_late.equals(pd.to_numeric(panel.delinquency, errors="coerce").where(lambda late: late >= 0))
    both = panel.merge(loans, on="id")
    assert ((both.months_left + both.age - both.term).abs() <= 2).mean() > 0.85


@pytest.mark.parametrize(
    ("file", "keys", "panel_rows"),
    [
        (
            "pbcseq.csv",
            [
                "input.columns={time='day', duration='futime'}",
                "stack.at_landmark=['chol', 'age']",
                "stack.landmarks={from=0, to=60, every=12}",
                "stack.horizon=49",
            ],
            24474,
        ),
        (
            "heart.csv",
            [
                "input.format=intervals",
                "input.columns.status=event",
                "time.step=day",
                "stack.at_landmark=['transplant', 'age']",
                "stack.landmarks={to=100, every=10}",
                "stack.horizon=366",
            ],
            32057,
        ),
    ],
)
def test_visits_and_intervals_equal_r(lmspark, real, file, keys, panel_rows):
    said = lmspark.ok("run", "--input", real / "clinical" / file, *sets("time.unit=days", "samples={}", *keys)).err
    assert "The input's is age_covariate" in said
    assert len(lmspark.table("panel")) == panel_rows
    hazards = (
        lmspark.table("hazards")
        .to_pandas()
        .query("dataset == 'super'")
        .set_index(["landmark_age", "month_after_landmark", "event"])
    )
    next_step = lmspark.table("super_dataset").to_pandas().query("month_after_landmark == 2")
    answers = pd.read_csv(real / "clinical/visits_expected.csv").query("file == @file")
    assert len(answers) >= 3
    for r in answers.itertuples():
        cohort = next_step[next_step.age_at_landmark == r.landmark_age]
        assert len(cohort) == hazards.at_risk[r.landmark_age, 2, str(r.event)] == r.at_risk
        assert cohort[f"{r.marker}_at_landmark"].mean() == pytest.approx(r.mean_at_landmark, abs=1e-9)
        assert hazards.cumulative_incidence[r.landmark_age, r.months_later + 1, str(r.event)] == pytest.approx(
            r.cumulative_incidence, abs=1e-9
        )


def test_fannies_masked_balances_and_blank_event_rows(real):
    ours = pd.DataFrame(read(real / NEW, keep=True).panel)
    theirs = raw(real / NEW, id=2, upb=12, age=16, code=44)
    assert ours.upb.isna().sum() == ((theirs.upb == "0.00") & theirs.code.isna() & (theirs.age != "-1")).sum() == 2532
    events, before = ours[ours.status != "survival"], ours.shift()[ours.status != "survival"]
    assert (len(events), set(events.upb)) == (283, {0})
    assert events[["id", "rate", "modified"]].equals(before[["id", "rate", "modified"]])
