"""Errors within segments count for the loans that each segment has."""

import json
import re
from collections import Counter

import numpy as np
import pytest

from lmspark._cli.printing import print_summary
from tests.loans import month


@pytest.fixture(scope="module")
def sizes(book):
    """The loans that survive each landmark, by their region there."""
    return Counter(
        (month(landmark), loan.regions[landmark - loan.entry] or "(missing)")
        for loan in book
        for landmark in range(loan.entry, loan.exit + (loan.status == "survival"))
    )


def weighted_mae(rows, sizes, **wanted):
    rows = [row for row in rows if row["mae"] is not None and wanted.items() <= row.items()]
    return np.average([row["mae"] for row in rows], weights=[sizes[row["landmark"], row["region"]] for row in rows])


def test_the_summary_weighs_segments_and_names_them(built, sizes):
    expected = weighted_mae(built.rows("errors_by_segment"), sizes, dataset="vertical", horizon=12)
    [line] = re.findall(r"(?m)^vertical .*", built.output.out)
    assert line.split()[-1] == f"{expected:.2e}"
    for region in {region for _, region in sizes}:
        most = max(count for (_, other), count in sizes.items() if other == region)
        assert f" {region}: {most}" in " ".join(built.output.out.split())


def test_the_report_weighs_segments(built, sizes, tmp_path):
    built.ok("report", "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    means, _ = json.JSONDecoder().raw_decode(page.partition('"segmentErrors": ')[2])
    rows = built.rows("errors_by_segment")
    assert len(means) == 6 * 2 * 2  # samples, events and horizons
    for mean in means:
        wanted = {name: mean[name] for name in ("dataset", "event", "horizon")}
        assert mean["mae_mean"] == pytest.approx(weighted_mae(rows, sizes, **wanted))


def test_a_run_that_recorded_no_weights_says_so(capsys):
    errors = {"horizon": 12, "errors": {"a": {"mae": 0.5}}, "errors_by_segment": {"a": {"mae": 0.25}}}
    print_summary({"datasets": {}, "errors": errors, "stages": {}, "warehouse": "w"})
    assert re.search(r"(?s)2\.50e-01.*all segments count alike", capsys.readouterr().out)
