import datetime as dt
import random
from pathlib import Path

import pyarrow as pa
import pytest
from deltalake import write_deltalake

from tests.loans import month, number


def rewrite(cli, name, change):
    """Overwrite a table, through another writer than ours, with its rows changed in place."""
    table = cli.table(name)
    rows = sorted(table.to_pylist(), key=lambda row: [row[c] for c in ("id", "landmark", "month") if c in row])
    change(rows)
    write_deltalake(cli.warehouse / name, pa.Table.from_pylist(rows, table.schema), mode="overwrite")


def failures(cli):
    output = cli("verify")
    assert (output.code, "FAILED" in output.out) == (1, True), output
    return {(row["table"], row["name"]) for row in cli.rows("checks") if not row["passed"]}


def middle(rows):
    """A row with others of its stack on both sides."""
    return next(at for at in range(900, len(rows)) if [r["month_after_landmark"] for r in rows[at : at + 2]] == [2, 3])


def lone(rows):
    """A stack of one row."""
    return next(at for at in range(len(rows)) if [r["month_after_landmark"] for r in rows[at : at + 2]] == [1, 1])


def alter(column, value):
    def change(rows):
        row = rows[middle(rows)]
        row[column] = value(row[column]) if callable(value) else value

    return change


def swap_for_a_twin(rows):
    """Keeps every count by landmark, month and status."""
    at = middle(rows)
    same = ("origination_month", "landmark", "month", "status")
    rows[at] = next(row for row in rows if all(row[c] == rows[at][c] for c in same) and row["id"] != rows[at]["id"])


FAULTS = {
    "deleted": (lambda rows: rows.pop(middle(rows)), "whole_stacks"),
    "doubled": (lambda rows: rows.append(rows[middle(rows)]), "whole_stacks"),
    "lone stack deleted": (lambda rows: rows.pop(lone(rows)), "landmarks"),
    "lone stack doubled": (lambda rows: rows.append(rows[lone(rows)]), "landmarks"),
    "swapped": (swap_for_a_twin, "whole_stacks"),
    "id": (alter("id", "stranger"), "values"),
    "null id": (alter("id", None), "values"),
    "origination_month": (alter("origination_month", month(99)), "values"),
    "null origination_month": (alter("origination_month", None), "values"),
    "landmark": (alter("landmark", lambda date: month(number(date) + 1)), "values"),
    "month": (alter("month", lambda date: month(number(date) + 1)), "values"),
    "day": (alter("month", lambda date: date + dt.timedelta(1)), "values"),
    "month_after_landmark": (alter("month_after_landmark", 3), "values"),
    "status": (alter("status", "payoff"), "values"),
    "unknown status": (alter("status", "Survival"), "values"),
    "weight": (alter("weight", 1 + 1e-12), "weights"),
    "nan weight": (alter("weight", float("nan")), "weights"),
    "null weight": (alter("weight", None), "values"),
    "covariate": (alter("rate", 99.0), "covariates"),
    "covariate at the landmark": (alter("region_at_landmark", "nowhere"), "covariates"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_wrong_row_of_the_super_dataset_fails(copy, fault):
    change, check = FAULTS[fault]
    rewrite(copy, "super_dataset", change)
    output = copy("verify", "--set", "samples={}")
    assert output.code == 1, output
    assert ("super_dataset", check) in {(row["table"], row["name"]) for row in copy.rows("checks") if not row["passed"]}


def test_the_right_rows_pass_whoever_wrote_them_and_in_any_order(copy):
    for name in ("super_dataset", "sample_single", "sample_balanced"):
        rewrite(copy, name, random.Random(1).shuffle)
    copy.ok("verify", "--set", "seed=99", "--set", "stack.horizon=2")
    assert len(copy.rows("checks")) > 50


def test_faults_in_samples_and_small_tables_are_named(copy):
    def double_weights(rows):
        for row in rows:
            row["weight"] *= 1 + (row["id"] == rows[0]["id"])

    def drop_a_stack(rows):
        rows[:] = [row for row in rows if (row["id"], row["landmark"]) != (rows[0]["id"], rows[0]["landmark"])]

    rewrite(copy, "sample_horizontal", lambda rows: rows.pop(middle(rows)))
    rewrite(copy, "sample_backward", double_weights)
    rewrite(copy, "sample_vertical", drop_a_stack)
    rewrite(copy, "sample_balanced", drop_a_stack)
    rewrite(copy, "sample_single", drop_a_stack)
    rewrite(copy, "size_table", list.pop)
    rewrite(
        copy,
        "hazards",
        lambda rows: next(row for row in rows if row["dataset"] == "super").update(hazard=0.9),
    )
    assert failures(copy) == {
        ("sample_horizontal", "rows"),
        ("sample_horizontal", "whole_stacks"),
        ("sample_backward", "weights"),
        ("sample_vertical", "rows"),
        ("sample_balanced", "rows"),
        ("sample_balanced", "counts"),
        ("sample_single", "rows"),
        ("sample_single", "landmarks"),
        ("size_table", "counts"),
        ("hazards", "super_equals_original"),
    }


def test_the_log_is_not_trusted_and_the_advice_mends_the_table(copy):
    Path(copy.delta("super_dataset").file_uris()[0]).unlink()
    assert ("super_dataset", "files") in failures(copy)
    copy.ok("stack", "--force")
    copy.ok("verify")
