"""The report as its reader sees it, in a browser."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pytest
from playwright.sync_api import Browser, Page

from lmspark._report import Findings, render
from tests.browser import chromium, open_report

Show = Callable[..., Page]
JANUARY, FEBRUARY = date(2010, 1, 1), date(2010, 2, 1)


def curve(
    dataset: str, landmark: date, event: str, hazards: list[float], se: float | None = 0.0
) -> list[dict[str, Any]]:
    return [
        {
            "dataset": dataset,
            "landmark": landmark,
            "month": landmark.replace(month=landmark.month + step),
            "month_after_landmark": step + 1,
            "event": event,
            "events": 100 * hazard,
            "at_risk": 100.0,
            "hazard": hazard,
            "sampling_se": se if hazard or se is None else 0.0,
            "binomial_se": 0.05 if hazard else 0.0,
            "cumulative_incidence": 1 - np.prod([1 - earlier for earlier in hazards[: step + 1]]),
        }
        for step, hazard in enumerate(hazards)
    ]


def error(dataset: str, landmark: date, event: str, mae: float | None, horizon: int = 36) -> dict[str, Any]:
    return {
        "dataset": dataset,
        "landmark": landmark,
        "event": event,
        "horizon": horizon,
        "months": 0 if mae is None else 3,
        "missing_months": 3 if mae is None else 0,
        "mae": mae,
        "rmse": None if mae is None else 2 * mae,
    }


def findings(sample: str = "thin", event: str = "payoff") -> Findings:
    """`sample` lacks February's last month, and the uniform sample lacks January."""
    hazards = [
        *curve("original", JANUARY, event, [0, 0.1, 0.2]),
        *curve("original", JANUARY, "reo", [0, 0.01, 0]),
        *curve("original", FEBRUARY, event, [0, 0.3, 0.4]),
        *curve("original", FEBRUARY, "reo", [0, 0.02, 0.03]),
        *curve(sample, JANUARY, event, [0, 0.125, 0.25], se=0.03125),
        *curve(sample, JANUARY, "reo", [0, 0, 0]),
        *curve(sample, FEBRUARY, event, [0, 0.35], se=0.0625),
        *curve(sample, FEBRUARY, "reo", [0, 0]),
        *curve("grid", FEBRUARY, event, [0, 0.28, 0.41], se=None),
        *curve("grid", FEBRUARY, "reo", [0, 0.01, 0.04], se=None),
    ]
    errors = [
        error(sample, JANUARY, event, 0.01),
        error(sample, FEBRUARY, event, 0.03),
        error(sample, FEBRUARY, event, 0.05, horizon=24),
        error("grid", JANUARY, event, None),
        error("grid", FEBRUARY, event, 0.004),
        error("even", FEBRUARY, event, 1e-18),
    ]
    by_state = [
        {**error("even", FEBRUARY, event, 0.002), "state": "CA"},
        {**error("even", FEBRUARY, event, 0.004), "state": "NY"},
    ]
    checks = [
        {"name": "counts", "table": "super_dataset", "passed": True, "expected": "9000", "found": "9000"},
        {"name": "weights", "table": f"sample_{sample}", "passed": False, "expected": "5", "found": "4"},
    ]
    return Findings(
        title="harp",
        synthetic=True,
        notes=["hazards is stale"],
        cleaning={
            "rows_read": 1500,
            "rows_without_id": 1,
            "rows_after_through": 20,
            "rows_rejected": 245,
            "rows_kept": 1234,
            "loans_read": 112,
            "loans_kept": 100,
            "panel_rows": 1234,
            "origination_only": 2,
            "rejects": {"late_entry": 7, "gap": 3},
        },
        agency=True,
        rows={sample: 900, "grid": 1500, "even": 300},
        methods={sample: "vertical", "grid": "uniform", "even": "balanced"},
        size_table=pa.table(
            {
                "month": [JANUARY, FEBRUARY, FEBRUARY],
                "status": ["survival", "survival", event],
                "count": [9, 7, 2],
            }
        ),
        hazards=pa.Table.from_pylist(hazards[::-1]),
        errors=pa.Table.from_pylist(errors),
        segment_errors=pa.Table.from_pylist(by_state),
        segment_sizes=pa.table(
            {
                "state": ["CA", "NY", "NY"],
                "landmark": [FEBRUARY, FEBRUARY, JANUARY],
                "Loans": [1000.0, 3000.0, 1000.0],
            }
        ),
        checks=pa.Table.from_pylist(checks),
    )


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    with chromium() as launched:
        yield launched


@pytest.fixture
def show(browser: Browser, tmp_path: Path) -> Iterator[Show]:
    """Opens a report. Every test that does fails on a network request or a console error."""
    with ExitStack() as stack:

        def opened(found: Findings, width: int = 1280) -> Page:
            path = tmp_path / "report.html"
            path.write_text(render(found), encoding="utf-8")
            return stack.enter_context(open_report(browser, path, width))

        yield opened


def traces(page: Page, selector: str, position: int = 0) -> dict[str, list[float]]:
    """The heights in a chart, by trace name. A band runs along its top and back along its bottom."""
    chart = page.locator(selector).nth(position)
    return dict(chart.evaluate("chart => chart.data.map(trace => [trace.fill ? 'band' : trace.name, trace.y])"))


def hazard_panel(page: Page, position: int) -> dict[str, list[float]]:
    return traces(page, "#hazard-panels .chart", position)


def about(*values: float) -> Any:
    return pytest.approx(list(values), rel=1e-4, abs=1e-5)


def rows(page: Page, selector: str) -> list[list[str]]:
    return [row.split("\t") for row in page.locator(f"{selector} tbody tr").all_inner_texts()]


def test_the_pickers_choose_the_curves(show: Show) -> None:
    page = show(findings())
    assert (page.input_value("#landmark"), page.input_value("#event")) == ("2010-02", "payoff")
    assert hazard_panel(page, 0)["thin"] == about(0, 0.35)
    assert hazard_panel(page, 1) == {"original": about(0, 0.3, 0.4), "grid": about(0, 0.28, 0.41)}

    page.select_option("#landmark", "2010-01")
    assert hazard_panel(page, 0) == {
        "original": about(0, 0.1, 0.2),
        "thin": about(0, 0.125, 0.25),
        "band": about(0, 0.18625, 0.31125, 0.18875, 0.06375, 0),
    }
    assert "Nobody at risk" in page.locator("#hazard-panels figure").nth(1).inner_text()
    assert traces(page, "#incidence-chart")["original"] == about(0, 0.1, 0.28)

    page.select_option("#event", "reo")
    assert hazard_panel(page, 0) == {"original": about(0, 0.01, 0), "thin": about(0, 0, 0)}
    hover = page.locator("#hazard-panels .chart").first.evaluate("chart => chart.data.at(-1).text[1]")
    assert "2010-02" in hover
    assert "unknown" in hover

    page.check("#difference")
    page.check("#binomial")
    assert hazard_panel(page, 0)["thin"] == about(0, -0.01, 0)
    assert max(hazard_panel(page, 0)["band"]) == pytest.approx(1.96 * 0.05, rel=0.01)


def test_the_counts_of_cleaning_add_up(show: Show) -> None:
    page = show(findings())
    for card, expected in ((1, [1500, 1, 20, 245, 1234]), (2, [112, 2, 7, 3, 100])):
        cells = page.locator(f"#cleaning .card:nth-child({card}) td.number").all_inner_texts()
        read, *left_out, kept = (int(cell.replace(",", "")) for cell in cells)
        assert [read, *left_out, kept] == expected
        assert read - sum(left_out) == kept


def test_panels_share_a_scale_until_told_not_to(show: Show) -> None:
    page = show(findings())
    count_scales = "charts => new Set(charts.map(chart => chart.layout.yaxis.range[1])).size"
    assert page.locator("#hazard-panels .chart").evaluate_all(count_scales) == 1
    page.uncheck("#shared")
    assert page.locator("#hazard-panels .chart").evaluate_all(count_scales) == 3


def test_errors_are_means_over_landmarks_and_zero_stays_on_the_log_axis(show: Show) -> None:
    page = show(findings())
    assert rows(page, "#overall-errors") == [
        ["thin", "2.00e-2", "4.00e-2", "2", "0"],
        ["grid", "4.00e-3", "8.00e-3", "1", "3"],
        ["even", "≈ 0", "≈ 0", "1", "0"],
    ]
    heights = traces(page, "#overall-errors .chart")
    assert 1e-4 < heights["even"][0] < heights["grid"][0]
    assert "≈ 0" in page.locator("#overall-errors .ytick").all_text_contents()
    assert "Within segments of state" in page.inner_text("#segment-errors")
    assert traces(page, "#segment-errors .chart") == {"even": about((0.002 + 3 * 0.004) / 4)}
    assert rows(page, "#segment-errors") == [["even", "3.50e-3", "7.00e-3", "2", "0"]]
    assert rows(page, "#segment-sizes") == [["NY", "3,000", "80.00%"], ["CA", "1,000", "20.00%"]]

    page.select_option("#horizon", "24")
    assert traces(page, "#overall-errors .chart") == {"thin": about(0.05)}
    page.select_option("#event", "reo")
    assert "Nothing to compare" in page.inner_text("#overall-errors")


@pytest.mark.parametrize("sample", ["__proto__", "<b>%{y}</b> &amp;"])
def test_names_stay_text(show: Show, sample: str) -> None:
    title = "</title><i>é</i>"
    page = show(replace(findings(sample, event="<script>"), title=title, notes=["</script><!--"]))
    assert page.inner_text("h1") == title
    assert "</script><!--" in page.inner_text("header")
    assert page.inner_text("#event option:checked") == "<script>"
    assert page.locator("#size-panels b").all_inner_texts() == ["survival", "<script>"]
    assert page.locator("#hazard-panels b").first.inner_text() == sample
    assert rows(page, "#overall-errors")[0][0] == sample
    for chart in ("#incidence-chart", "#overall-errors"):
        assert sample in page.locator(f"{chart} .legendtext").all_text_contents()

    page.locator("#overall-errors .scatterlayer .point").first.hover(force=True)
    assert page.locator("#overall-errors .hovertext .line").first.text_content() == sample


def test_ten_samples_with_long_names_fit_a_phone(show: Show) -> None:
    long = "a_very_long_name_" * 5
    found = findings(sample=long, event=long)
    methods = found.methods | {f"extra_{number}": "single" for number in range(7)}
    page = show(replace(found, title=long, methods=methods), width=375)
    assert page.locator("#hazard-panels .chart").count() == 10
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_run_without_samples_shows_the_original(show: Show) -> None:
    found = findings()
    original = pa.Table.from_pylist(curve("original", JANUARY, "payoff", [0, 0.1]))
    no_errors = found.errors.slice(0, 0)
    page = show(replace(found, rows={}, methods={}, hazards=original, errors=no_errors, segment_errors=None))
    assert hazard_panel(page, 0) == {"original": about(0, 0.1)}
    assert "no sample" in page.inner_text("#errors")


def test_a_run_without_events_or_checks_says_so(show: Show) -> None:
    found = findings()
    hazards, errors = found.hazards.slice(0, 0), found.errors.slice(0, 0)
    page = show(replace(found, hazards=hazards, errors=errors, segment_errors=None, checks=None))
    assert "no hazards" in page.inner_text("#hazards")
    assert "lmspark verify" in page.inner_text("#checks")
    assert list(traces(page, "#size-panels .chart").values()) == [[9, 7]]


def test_the_caveats_appear_only_where_they_apply() -> None:
    html = render(findings())
    always = ["clean.late_entry", "clean.gaps", "1,234", "1 of 2 failed", "“unknown”", "default-src 'none'"]
    caveats = ["These data are synthetic", "mixes credit losses", "hazards is stale"]
    assert [text for text in always + caveats if text not in html] == []

    html = render(replace(findings(), synthetic=False, agency=False, notes=[]))
    assert [text for text in caveats if text in html] == []


def test_a_table_of_the_papers_size_stays_small_even_if_it_is_all_noise() -> None:
    landmark, step, event, dataset = np.indices((111, 111, 4, 8)).reshape(4, -1)
    noise = np.random.default_rng(1).random(len(step))
    measures = ("events", "hazard", "sampling_se", "binomial_se", "cumulative_incidence")
    hazards = pa.table(
        {
            "dataset": pa.array(["original", *"abcdefg"]).take(dataset),
            "landmark": (np.datetime64("2009-04") + landmark).astype("datetime64[D]"),
            "month_after_landmark": step + 1,
            "event": pa.array(list("wxyz")).take(event),
            **dict.fromkeys(measures, noise),
        }
    )
    assert len(render(replace(findings(), hazards=hazards)).encode()) < 15_000_000
