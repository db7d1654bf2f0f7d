"""The columns of raw rows: what every reader gives, and cleaning takes."""

import numpy as np
import pyarrow as pa

from lmspark._spelling.values import floats

# Raw rows have id, status and any covariates, with text and the agencies' rates and counts coded.
# A panel's also have month (a number) and age, and the other shapes'
# have some of TIMES. The capital keeps these clear of covariates, whose names are lower case.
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


def times_of(rows: pa.Table) -> dict[str, np.ndarray]:
    """By role, with NaN for what the rows lack."""
    none = np.full(len(rows), np.nan)
    return {role: floats(rows[name]) if name in rows.column_names else none for role, name in TIMES.items()}
