"""The method on three loans, as literal rows in and out. Every expected value is worked by hand.

loan   January    February   March
a      survival   survival   default
b      survival   survival   survival
c      survival   payoff
"""

from datetime import date
from math import inf, sqrt

import numpy as np
import pytest
from chispa import assert_approx_df_equality, assert_df_equality

from lmspark._method.errors import errors
from lmspark._method.hazards import hazards
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.samplers import SAMPLERS
from lmspark._method.samplers.base import Draw, SamplingDesign
from lmspark._method.size_table import size_table
from lmspark._method.stacking import stack
from lmspark._schemas import results
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import MONTH
from lmspark._warehouse.warehouse import WarehouseStore

JAN, FEB, MAR = date(1970, 1, 1), date(1970, 2, 1), date(1970, 3, 1)  # the steps 0, 1 and 2
LOANS = [("a", JAN, JAN, MAR, "default"), ("b", JAN, JAN, MAR, "survival"), ("c", JAN, JAN, FEB, "payoff")]
LOAN_COUNTS = LoanCounts(
    statuses=("survival", "default", "payoff"),
    entry=np.array([0, 0, 0]),
    exit=np.array([2, 2, 1]),
    status=np.array([1, 0, 2]),
    loans=np.array([1, 1, 1]),
)
PICKS = "id string, landmark int, weight double"
EVERY_PICK = [
    ("a", 0, 1.0), ("a", 1, 1.0), ("a", 2, 1.0),
    ("b", 0, 1.0), ("b", 1, 1.0), ("b", 2, 1.0),
    ("c", 0, 1.0), ("c", 1, 1.0),
]  # fmt: skip


@pytest.fixture
def loans(spark):
    columns = "id string, origination_month date, entry_month date, exit_month date, status string"
    return spark.createDataFrame(LOANS, columns)


def assert_rows(found, columns, rows):
    expected = found.sparkSession.createDataFrame(rows, columns)
    assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)


def assert_close_rows(found, columns, rows):
    expected = found.sparkSession.createDataFrame(rows, columns)
    assert_approx_df_equality(found, expected, 1e-12, ignore_nullable=True)


def test_the_size_table_counts_rows_by_month_and_status(spark):
    shapes = spark.createDataFrame(
        [(JAN, MAR, "default", 1), (JAN, MAR, "survival", 10), (FEB, FEB, "payoff", 100)],
        "entry_month date, exit_month date, status string, count long",
    )
    assert_rows(
        size_table(shapes, MONTH),
        "month date, status string, count long",
        [
            (JAN, "survival", 11),
            (FEB, "survival", 11),
            (FEB, "payoff", 100),
            (MAR, "survival", 10),
            (MAR, "default", 1),
        ],
    )


def test_a_stack_ends_with_its_loan_or_at_the_horizon(spark, loans):
    picks = spark.createDataFrame([("a", 0, 2.0), ("a", 1, 3.0), ("c", 1, 4.0)], PICKS)
    assert_rows(
        stack(picks, loans, Landmarks(horizon=2)).drop("origination_month"),
        "id string, landmark date, month date, month_after_landmark int, status string, weight double",
        [
            ("a", JAN, JAN, 1, "survival", 2.0),
            ("a", JAN, FEB, 2, "survival", 2.0),  # the default lies beyond the horizon
            ("a", FEB, FEB, 1, "survival", 3.0),
            ("a", FEB, MAR, 2, "default", 3.0),
            ("c", FEB, FEB, 1, "payoff", 4.0),
        ],
    )


@pytest.mark.parametrize(
    ("method", "keys", "picks"),
    [
        ("uniform", {"spacing": 2}, [("a", 0, 2.0), ("a", 2, 2.0), ("b", 0, 2.0), ("b", 2, 2.0), ("c", 0, 2.0)]),
        ("vertical", {"fraction": 1.0}, EVERY_PICK),
        (
            "horizontal",
            {"fraction": 1e-12, "fractions": {"1970-02": 1.0}, "partitions": 1},
            [("a", 1, 1.0), ("b", 1, 1.0), ("c", 1, 1.0)],
        ),
        # Each loan ends in a cell of the size table that has one row, so all are kept.
        ("backward", {"schedule": ((1, 1.0), (inf, 1e-12)), "partitions": 1}, EVERY_PICK),
        # Each stratum has one stack, and the eight stacks have 15 rows.
        ("balanced", {"rows": 15}, EVERY_PICK),
    ],
)
def test_a_sampler_where_nothing_is_left_to_chance(loans, method, keys, picks):
    found = SAMPLERS[method](**keys).picks(loans, Draw(1, LOAN_COUNTS, Landmarks()))
    assert_rows(found.drop("origination_month"), PICKS, picks)


def test_single_picks_each_loan_once_and_weighs_it_by_its_rows(loans):
    found = SAMPLERS["single"]().picks(loans, Draw(1, LOAN_COUNTS, Landmarks()))
    assert_rows(found.select("id", "weight"), "id string, weight double", [("a", 3.0), ("b", 3.0), ("c", 2.0)])


def test_hazards_are_weighted_events_over_the_weight_at_risk(spark):
    ends = spark.createDataFrame(
        [
            ("half", 0, 0, 0, 0, "default", 1.0, 1),  # an event at the landmark keeps it out of the cohort
            ("half", 0, 0, 0, 1, "payoff", 2.0, 1),
            ("half", 0, 0, 0, 2, "default", 1.0, 1),
            ("half", 0, 0, 0, 2, "survival", 1.0, 1),
        ],
        "dataset string, segment int, part int, landmark int, end int, status string, weight double, stacks long",
    )
    found = hazards(ends, ["default", "payoff"], {"half": SamplingDesign.EACH_STACK}, MONTH)
    assert_close_rows(
        found.orderBy("month", "event").drop("dataset", "segment", "landmark", "month_after_landmark"),
        "month date, event string, events double, at_risk double, hazard double, "
        "sampling_se double, binomial_se double, cumulative_incidence double",
        [
            (JAN, "default", 0.0, 4.0, 0.0, 0.0, 0.0, 0.0),
            (JAN, "payoff", 0.0, 4.0, 0.0, 0.0, 0.0, 0.0),
            (FEB, "default", 0.0, 4.0, 0.0, 0.0, 0.0, 0.0),
            # Only the stack of weight 2 was left to chance. It adds 2 × (2 - 1) × (1 - 0.5)² to the variance.
            (FEB, "payoff", 2.0, 4.0, 0.5, sqrt(0.5) / 4, sqrt(0.25 / 4), 0.5),
            (MAR, "default", 1.0, 2.0, 0.5, 0.0, sqrt(0.25 / 2), 0.25),  # half of the half that is left
            (MAR, "payoff", 0.0, 2.0, 0.0, 0.0, 0.0, 0.5),
        ],
    )


def test_errors_leave_out_and_count_the_months_that_a_sample_lacks(spark):
    hazards = spark.createDataFrame(
        [
            ("original", JAN, "default", 1, 0.1),
            ("original", JAN, "default", 2, 0.5),
            ("original", JAN, "default", 3, 0.9),
            ("half", JAN, "default", 1, 0.4),  # 0.3 too high
            ("half", JAN, "default", 2, 0.1),  # 0.4 too low
        ],
        "dataset string, landmark date, event string, month_after_landmark int, hazard double",
    )
    assert_close_rows(
        errors(hazards, ["half"], horizons=[1, 3]).orderBy("horizon"),
        "dataset string, landmark date, event string, horizon int, months int, missing_months int, "
        "mae double, rmse double",
        [
            ("half", JAN, "default", 1, 1, 0, 0.3, 0.3),
            ("half", JAN, "default", 3, 2, 1, 0.35, sqrt((0.09 + 0.16) / 2)),
        ],
    )


@pytest.mark.parametrize(
    ("table", "schema"), [("size_table", results.SIZE_TABLE), ("hazards", results.HAZARDS), ("errors", results.ERRORS)]
)
def test_a_run_stores_the_declared_columns(built, table, schema):
    stored = WarehouseStore(str(built.warehouse)).table(table).files.schema
    assert (stored.names, stored.types) == (schema.names, schema.types)
