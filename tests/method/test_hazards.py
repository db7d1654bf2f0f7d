"""Sizes, hazards, errors and the plan, against the naive method on the stored stacks."""

from collections import Counter, defaultdict
from math import sqrt
from statistics import variance

import pytest

import lmspark as library
from tests import naive
from tests.loans import Loan, loans_frame, write_panel
from tests.running import sets

EVENTS = ["payoff", "it's `default`"]
SAMPLES = ["uniform", "vertical", "horizontal", "single", "backward", "balanced"]
REGIONS = {"north": "north", "Île": "Île", "(missing)": None}


def keyed(rows, keys, **equal_to):
    chosen = [row for row in rows if all(row[column] == value for column, value in equal_to.items())]
    found = {
        tuple(row[key] for key in keys): {c: v for c, v in row.items() if c not in (*keys, *equal_to)} for row in chosen
    }
    assert len(found) == len(chosen)
    return found


def assert_cells(found, expected):
    assert found.keys() == expected.keys()
    assert all(found[key] == pytest.approx(cell, abs=1e-12) for key, cell in expected.items())


def stacks_of(built, book, dataset):
    if dataset in ("original", "super"):
        return naive.stack(book, at_landmark=["region"])
    return built.rows(f"sample_{dataset}")


def expected_hazards(stacks, dataset):
    cells = naive.hazards(stacks, EVENTS)
    se = {"uniform": {"sampling_se": None}, "balanced": {"sampling_se": 0}}.get(dataset, {})
    return {key: cell | se for key, cell in cells.items()}


def test_size_table(built, book):
    found = {(row["month"], row["status"]): row["count"] for row in built.rows("size_table")}
    assert found == Counter((row["month"], row["status"]) for loan in book for row in loan.rows())


@pytest.mark.parametrize("dataset", ["original", "super", *SAMPLES])
def test_hazards(built, book, dataset):
    found = keyed(built.rows("hazards"), ["landmark", "month", "event"], dataset=dataset)
    assert_cells(found, expected_hazards(stacks_of(built, book, dataset), dataset))


def test_balanced_hazards_equal_the_originals(built):
    balanced, original = (
        keyed(built.rows("hazards"), ["landmark", "month", "event"], dataset=d) for d in ("balanced", "original")
    )
    assert_cells(balanced, original)


@pytest.mark.parametrize("dataset", ["original", "super", "vertical", "backward"])
@pytest.mark.parametrize("label", REGIONS)
def test_hazards_by_segment(built, book, dataset, label):
    found = keyed(built.rows("hazards_by_segment"), ["landmark", "month", "event"], dataset=dataset, region=label)
    stacks = [row for row in stacks_of(built, book, dataset) if row["region_at_landmark"] == REGIONS[label]]
    assert_cells(found, expected_hazards(stacks, dataset))


def test_the_stratified_standard_error_of_balanced_within_a_segment(built):
    strata = defaultdict(list)
    for stack in naive.by_stack(built.rows("sample_balanced")).values():
        strata[stack[0]["landmark"], stack[-1]["month"], stack[-1]["status"]].append(stack[0])
    found = keyed(built.rows("hazards_by_segment"), ["landmark", "month", "event"], dataset="balanced", region="north")
    for (landmark, at, event), cell in found.items():
        total = 0
        for (its_landmark, end, status), heads in strata.items():
            if its_landmark == landmark and end >= at and len(heads) > 1 and (end > landmark or status == "survival"):
                y, n, size = (end, status) == (at, event), len(heads), len(heads) * heads[0]["weight"]
                residuals = [(y - cell["hazard"]) * (head["region_at_landmark"] == "north") for head in heads]
                total += size**2 * (1 - n / size) * variance(residuals) / n
        assert cell["sampling_se"] == pytest.approx(sqrt(total) / cell["at_risk"], abs=1e-9)
    assert max(cell["sampling_se"] for cell in found.values()) > 0.01


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("horizon", [3, 12])
def test_errors(built, book, sample, horizon):
    for table, region in (("errors", {}), ("errors_by_segment", {"region": "(missing)"})):
        ours, original = (
            naive.hazards(
                [row for row in stacks_of(built, book, name) if not (region and row["region_at_landmark"])],
                EVENTS,
            )
            for name in (sample, "original")
        )
        found = keyed(built.rows(table), ["landmark", "event"], dataset=sample, horizon=horizon, **region)
        assert_cells(found, naive.errors(ours, original, horizon))


def test_months_that_a_sample_lacks_are_counted(built):
    rows = built.rows("errors_by_segment")
    assert any(row["missing_months"] and row["months"] for row in rows)
    assert {(row["mae"], row["rmse"]) for row in rows if not row["months"]} == {(None, None)}


def test_the_library_gives_the_same_hazards_and_errors(spark, built, book):
    loans = loans_frame(spark, book)
    stacks = library.stack(loans, library.sample(loans, "single"))
    hazards = library.hazards(loans, {"single": stacks}).cache()
    for frame, table, keys in (
        (hazards, "hazards", ["landmark", "month", "event"]),
        (library.errors(hazards, [3, 12]), "errors", ["landmark", "event", "horizon"]),
    ):
        found = keyed([row.asDict() for row in frame.collect()], keys, dataset="single")
        assert_cells(found, keyed(built.rows(table), keys, dataset="single"))


def test_a_horizon_a_grid_and_bands(copy, book):
    keys = ["stack.horizon=4", "stack.landmarks={from='2001-02', every=3}", "samples={balanced={rows=500}}"]
    copy.ok("run", *sets(*keys, "hazards={by=['rate'], bands={rate=[4.5]}}"))
    stacks = naive.stack(book, 4, range(1, 99, 3), at_landmark=["rate"])
    for dataset in ("original", "super", "balanced"):
        found = keyed(copy.rows("hazards"), ["landmark", "month", "event"], dataset=dataset)
        assert_cells(found, naive.hazards(stacks, EVENTS))
    assert 475 <= len(copy.rows("sample_balanced")) <= 500
    found = keyed(
        copy.rows("hazards_by_segment"), ["landmark", "month", "event"], dataset="original", rate="[4.5, inf)"
    )
    assert_cells(found, naive.hazards([row for row in stacks if (row["rate_at_landmark"] or 0) >= 4.5], EVENTS))
    assert "sample_vertical" in copy.json("status")["leftover_tables"]


def test_data_without_any_event_runs_to_the_report(lmspark, tmp_path):
    panel = write_panel(tmp_path / "panel.csv", [Loan("a", 0, 2, "survival")])
    lmspark.ok("run", "--input", panel, "--set", "samples={vertical={fraction=1e-9}}")
    assert [len(lmspark.rows(name)) for name in ("super_dataset", "sample_vertical", "hazards")] == [6, 0, 0]
    lmspark.ok("report", "--out", tmp_path / "report.html")


def test_plan(built):
    planned = built.json("plan")["datasets"]
    assert {name for name, plan in planned.items() if plan["exact"]} == {"super", "uniform", "balanced"}
    for name, plan in planned.items():
        rows = len(built.table("super_dataset" if name == "super" else f"sample_{name}"))
        assert abs(plan["rows"] - rows) <= 4 * plan["sd"]
