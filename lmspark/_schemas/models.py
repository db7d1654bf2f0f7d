"""The models' tables, and the names of the families that a config or a saved model may give."""

from typing import Literal

import pyarrow as pa

from lmspark._schemas.names import LANDMARK_AGE

# The registry of families. Each name is that of a file in _model/families, which defines FAMILY.
FamilyName = Literal["logit", "cox"]

COEFFICIENTS = "coefficients"
PREDICTIONS = "predictions"
PROJECTIONS = "projections"
SCORES = "scores"
CALIBRATION = "calibration"
HOLDOUT = "holdout"  # a view, which is not stored

COEFFICIENTS_SCHEMA = pa.schema(
    [
        ("model", pa.string()),
        ("event", pa.string()),
        ("term", pa.string()),
        ("estimate", pa.float64()),
        ("se", pa.float64()),
    ]
)
PREDICTIONS_SCHEMA = pa.schema(
    [
        ("model", pa.string()),
        ("scenario", pa.string()),
        ("id", pa.string()),
        ("origination_month", pa.date32()),
        ("landmark", pa.date32()),
        ("event", pa.string()),
        ("within", pa.int32()),
        ("risk", pa.float64()),
    ]
)
PROJECTIONS_SCHEMA = pa.schema(
    [
        ("model", pa.string()),
        ("scenario", pa.string()),
        ("landmark", pa.date32()),
        ("month", pa.date32()),
        ("month_after_landmark", pa.int32()),
        ("event", pa.string()),
        ("hazard", pa.float64()),
        ("cumulative_incidence", pa.float64()),
        ("weighted_hazard", pa.float64()),
        ("weighted_cumulative_incidence", pa.float64()),
    ]
)

# The columns that say what a row of `scores` or `calibration` is about.
SCORE_KEY = pa.schema(
    [
        ("model", pa.string()),
        ("part", pa.string()),
        ("landmark", pa.date32()),
        ("event", pa.string()),
        ("within", pa.int32()),
    ]
)
SCORES_SCHEMA = pa.schema(
    [
        *SCORE_KEY,
        ("loans", pa.int64()),
        ("cases", pa.int64()),
        ("auc", pa.float64()),
        ("auc_se", pa.float64()),
        ("brier", pa.float64()),
        ("null_brier", pa.float64()),
    ]
)
CALIBRATION_SCHEMA = pa.schema(
    [
        *SCORE_KEY,
        ("group", pa.int32()),
        ("loans", pa.int64()),
        ("predicted", pa.float64()),
        ("observed", pa.float64()),
    ]
)


def on_clock(schema: pa.Schema, by_age: bool) -> pa.Schema:
    """The schema of a table of landmarks as it is stored: on the age clock, it ends with the landmark's age."""
    if by_age:
        return schema.append(pa.field(LANDMARK_AGE, pa.int32()))
    return schema
