"""Whether today's results hold a release's. Today's may have more columns, more JSON keys and more checks."""

from fnmatch import fnmatchcase

import pandas as pd
import pyarrow as pa
import pytest

# These keys of the JSON must be there, but their values are timings, sizes, sentences or a tally of lmspark's own work.
FREE = ("*.seconds", "*bytes", "*.read_as", "*.advice", "*.rules", "*.passes", "*.checks.run", "*.verify.rows_written")
# And these were wrong in the release.
CORRECTED = (
    "*clinic*.cleaning.rows_after_event",  # after a condition's event it counted months, and not the visits left out
    # Means that were weighed badly, and cases that counted a loan at each landmark.
    *(f"*.scores.means.*.{key}" for key in ("cases", "auc", "brier", "null_brier")),
    "*.errors.errors_by_segment.*.mae",
    "*.errors.errors_by_segment.*.rmse",
)


def differences(today, released, route):
    """A line for each value of the release's that today's results lack or have otherwise."""
    if any(fnmatchcase(route, pattern) for pattern in FREE + CORRECTED):
        return
    if isinstance(released, pa.Table):
        assert_holds_table(today, released, route)
    elif isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key in today:
                yield from differences(today[key], value, f"{route}.{key}")
            else:
                yield f"{route}.{key} is gone"
    elif isinstance(released, list) and isinstance(today, list) and len(today) == len(released):
        for position, value in enumerate(released):
            yield from differences(today[position], value, f"{route}.{position}")
    elif today != (pytest.approx(released, rel=1e-9, abs=1e-12) if isinstance(released, float) else released):
        yield f"{route} was {released}, and is {today}"


def assert_holds_table(today, released, name):
    """Rows in any order, and numbers up to the order of their sums."""
    columns = released.column_names
    assert [column for column in today.column_names if column in columns] == columns, name
    today = today.select(columns)
    assert today.schema.types == released.schema.types, name
    exact = [field.name for field in released.schema if field.type != pa.float64()]
    frames = (table.to_pandas(date_as_object=False) for table in (today, released))
    in_order = (frame.sort_values(exact, ignore_index=True) for frame in frames)
    pd.testing.assert_frame_equal(*in_order, rtol=1e-9, atol=1e-12, obj=name)


def assert_holds_warehouse(today, released):
    for name in released.versions():
        ours, theirs = today.table(name), released.table(name)
        assert set(theirs.column_names) <= set(ours.column_names), name
        if name == "checks":
            assert _checks(theirs) <= _checks(ours)
        elif name == "rejects":  # whose detail is a sentence
            assert_holds_table(ours, theirs.drop_columns("detail"), name)
        elif name != "runs":
            assert_holds_table(ours, theirs, f"{released.warehouse.name}/{name}")


def _checks(table):
    return {(row["name"], row["table"], row["passed"]) for row in table.to_pylist()}
