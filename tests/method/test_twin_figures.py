"""The closed forms on the whole synthetic twin, against the paper's tables and a separate calculation."""

import csv
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from lmspark._method.expected_rows import expected_rows
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.samplers import SAMPLERS
from lmspark._method.samplers.everything import Everything
from lmspark._synth.twin import read_cells
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import to_dates


@pytest.fixture(scope="module")
def loan_counts():
    cells = read_cells()
    months = {f"{end}_month": to_dates(cells[end].astype(np.int64)) for end in ("entry", "exit")}
    return LoanCounts.of(
        [pa.table(months | {"status": cells["status"].astype(str), "count_all": cells["loans"].copy()})]
    )


def test_appendix_a(loan_counts):
    with (Path(__file__).parents[2] / "benchmarks/paper_tables/size_table.csv").open() as file:
        printed = [[int(row[status]) for status in loan_counts.statuses] for row in csv.DictReader(file)]
    assert loan_counts.sizes().tolist() == printed


@pytest.mark.parametrize(
    ("method", "rows", "sd"),
    [
        ("super", 1_898_799_764, 0),
        ("uniform", 340_316_199, 0),
        ("vertical", 379_759_953, 121_085),
        ("horizontal", 379_759_953, 121_085),
        ("single", 28_539_678, 17_655),
        ("backward", 295_777_972, 748_340),
    ],
)
def test_expected_rows(loan_counts, method, rows, sd):
    expected = expected_rows(SAMPLERS.get(method, Everything)(), loan_counts, Landmarks())
    assert (expected.rows, round(expected.sd)) == (rows, sd)
