"""The columns of raw rows: what every reader gives, and cleaning takes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._spelling.values import floats

# Raw rows have id, status and any covariates. Text, and the agencies' rates and counts, are dictionary codes.
# A panel's rows also have month (a number) and age. Those of the other shapes have some of TIMES.
# The capital letter keeps the names below clear of covariates, whose names are lower case.
TIMES = {"month": "Time", "start": "Start", "end": "End", "duration": "Duration"}  # by role: days from 1970, or counts
UNREADABLE = "Unreadable"  # what is wrong with the row, or null
MOVED_SCORE = "Score"  # the credit score where Fannie Mae's newer files have it
# Under `input.spread`, a row has the name of its test's covariate, and a value in one of the other two.
TEST, TEST_NUMBER, TEST_TEXT = "Test", "TestNumber", "TestText"
# A row that reading leaves out is counted there. Its id still travels, in a row of its own that gives the cause,
# so that cleaning can count the loans that have no other row.
LEFT_OUT = "LeftOut"
FILTERED, AFTER_THROUGH = 1, 2  # by `input.where`, and by `input.through`


def stored_as(covariate: str) -> str:
    """A covariate's column among raw rows. A spells file may bring an `age` of its own."""
    return "Age" if covariate == "age" else covariate


def fault_texts(column: str, cells: pa.Array) -> pa.Array:
    """What the UNREADABLE column says of each of these cells of text."""
    return pc.binary_join_element_wise(f"unreadable {column} '", cells, "'", "")


def times_of(rows: pa.Table) -> dict[str, np.ndarray]:
    """The rows' times under each key of TIMES, of shape (rows,), with NaN for a time that the rows lack."""
    unknown = np.full(len(rows), np.nan)
    return {role: floats(rows[name]) if name in rows.column_names else unknown for role, name in TIMES.items()}
