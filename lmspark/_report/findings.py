"""What the report is made from."""

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from lmspark._model.saved import Saved
from lmspark._time.axis import Axis


@dataclass(frozen=True)
class Findings:
    """The small tables of a warehouse, in any row order, and the facts needed to explain them."""

    title: str
    synthetic: bool
    notes: list[str]
    """Warnings for the top of the page."""
    cleaning: dict[str, Any]
    """The details of the `clean` run. One of an earlier release lacks some counts, such as rows_kept."""
    agency: bool
    """Whether the events come from zero-balance codes, so that `others` needs explaining."""
    rows: dict[str, int]
    """Rows of "super" and of each sample."""
    methods: dict[str, str]
    """The method of each sample."""
    size_table: pa.Table
    hazards: pa.Table
    errors: pa.Table
    segment_errors: pa.Table | None
    segment_sizes: pa.Table | None
    """The loans of each segment at each landmark, which weigh its errors."""
    checks: pa.Table | None
    """The table `checks`, or None if `verify` has not run."""
    axis: Axis = field(default_factory=Axis)
    models: dict[str, Saved] = field(default_factory=dict)
    model_tables: dict[str, pa.Table] = field(default_factory=dict)
    """The tables scores, calibration and projections, by name. One that is not fresh is left out."""
    mean_scores: list[dict[str, Any]] = field(default_factory=list)
    """The means of the table scores over landmarks, as the summary has them."""
