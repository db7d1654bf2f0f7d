"""The columns of the tables that hold the method's results, in their stored order.

On the age clock, `hazards` and `errors` end with one more column, `landmark_age`. A table `*_by_segment` also has
a text column for each covariate of `hazards.by`, after `dataset`. The schema of `checks` is in `names.py`.
"""

from collections.abc import Sequence

import pyarrow as pa

SIZE_TABLE = pa.schema({"month": pa.date32(), "status": pa.string(), "count": pa.int64()})

HAZARDS = pa.schema(
    {
        "dataset": pa.string(),
        "landmark": pa.date32(),
        "month": pa.date32(),
        "month_after_landmark": pa.int32(),
        "event": pa.string(),
        "events": pa.float64(),
        "at_risk": pa.float64(),
        "hazard": pa.float64(),
        "sampling_se": pa.float64(),
        "binomial_se": pa.float64(),
        "cumulative_incidence": pa.float64(),
    }
)

ERRORS = pa.schema(
    {
        "dataset": pa.string(),
        "landmark": pa.date32(),
        "event": pa.string(),
        "horizon": pa.int32(),
        "months": pa.int32(),
        "missing_months": pa.int32(),
        "mae": pa.float64(),
        "rmse": pa.float64(),
    }
)

# The macro series that `derived` was made from. A national series has no region.
SERIES = pa.schema({"name": pa.string(), "region": pa.string(), "month": pa.date32(), "value": pa.float64()})


def columns_by_segment(schema: pa.Schema, segment_columns: Sequence[str]) -> list[str]:
    """The columns of `hazards` or `errors`, with those that name a segment put after `dataset`."""
    dataset, *others = schema.names
    return [dataset, *segment_columns, *others]
