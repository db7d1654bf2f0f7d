"""Mean errors within segments, in which each segment counts for the loans that it has at each landmark.

A segment is the stacks that share their values of `hazards.by` at the landmark.
A plain mean would be ruled by the smallest segments, whose errors are the largest.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._schemas.names import ORIGINAL
from lmspark._schemas.results import HAZARDS

HAZARD_COLUMNS = ("dataset", "landmark", "month_after_landmark", "at_risk")  # what `segment_sizes` reads
LOANS = "Loans"  # the capital keeps it clear of the segments' columns, whose names are lower case


class Segment(NamedTuple):
    """One segment, as the report and the summary list it."""

    labels: list[str]  # one for each of `hazards.by`
    loans: int  # at the landmark where it has the most
    share: float  # of the weight


def segment_sizes(hazards: Iterable[pa.RecordBatch], segments: Sequence[str]) -> pa.Table:
    """The original's loans in each segment at each landmark, from the batches of `hazards_by_segment`."""
    labels = [pa.field(name, pa.string()) for name in segments]
    schema = pa.schema([*labels, HAZARDS.field("landmark"), HAZARDS.field("at_risk")])
    at_landmark = (pc.field("dataset") == ORIGINAL) & (pc.field("month_after_landmark") == 1)
    parts = [pa.table(batch).filter(at_landmark).select(schema.names).cast(schema) for batch in hazards]
    keys = [*segments, "landmark"]
    rows = pa.concat_tables([schema.empty_table(), *parts])
    sizes = rows.group_by(keys, use_threads=False).aggregate([("at_risk", "max")])  # each event repeats it
    return sizes.select([*keys, "at_risk_max"]).rename_columns([*keys, LOANS])


def segment_names(sizes: pa.Table) -> list[str]:
    """The columns that hold the segments' labels."""
    return [name for name in sizes.column_names if name not in ("landmark", LOANS)]


def list_segments(sizes: pa.Table) -> list[Segment]:
    """The segments, the heaviest first."""
    names = segment_names(sizes)
    total = pc.sum(sizes[LOANS]).as_py()
    rows = sizes.group_by(names, use_threads=False).aggregate([(LOANS, "max"), (LOANS, "sum")]).to_pylist()
    segments = [
        Segment([row[name] for name in names], round(row[f"{LOANS}_max"]), row[f"{LOANS}_sum"] / total) for row in rows
    ]
    return sorted(segments, key=lambda segment: (-segment.share, segment.labels))


def weighted_errors(errors: pa.Table, sizes: pa.Table, by: Sequence[str]) -> dict[tuple[Any, ...], dict[str, Any]]:
    """The mean `mae` and `rmse` for each value of the columns `by`, where any row has them."""
    keys = [*segment_names(sizes), "landmark"]
    rows = errors.select([*by, *keys, "mae", "rmse"]).filter(pc.field("mae").is_valid())
    rows = rows.join(sizes, keys, join_type="inner", use_threads=False)
    rows = rows.sort_by([(name, "ascending") for name in (*by, *keys, "mae")])  # sums in a fixed order
    weighted = pa.table(
        {name: rows[name] for name in (*by, LOANS)}
        | {measure: pc.multiply(rows[measure], rows[LOANS]) for measure in ("mae", "rmse")}
    )
    sums = weighted.group_by([*by], use_threads=False).aggregate([(name, "sum") for name in ("mae", "rmse", LOANS)])
    return {
        tuple(row[name] for name in by): {
            measure: row[f"{measure}_sum"] / row[f"{LOANS}_sum"] for measure in ("mae", "rmse")
        }
        for row in sums.to_pylist()
    }
