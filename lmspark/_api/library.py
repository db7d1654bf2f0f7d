"""The method for a notebook: DataFrames in and out, on the caller's own session."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._cleaning.frames import CleanedFrames, clean_frames
from lmspark._compute.frames import frame_of
from lmspark._errors import LmsparkError, suggest
from lmspark._method import date_aligned as _aligned
from lmspark._method import errors as _errors
from lmspark._method import hazards as _hazards
from lmspark._method import stacking
from lmspark._method.covariates import Catalogue
from lmspark._method.landmarks import Landmarks
from lmspark._method.loan_counts import SHAPE_COLUMNS, LoanCounts
from lmspark._method.months import FIRST_MONTH, LAST_MONTH, MAX_HISTORY, as_date, as_number, month_number
from lmspark._method.names import ORIGINAL, SUPER
from lmspark._method.picks import every_landmark, histories, weighted
from lmspark._method.samplers import SAMPLERS
from lmspark._method.samplers.base import Design, Draw, seed_for
from lmspark._method.size_table import size_table
from lmspark._method.stack_ends import original_ends, stack_ends

__all__ = ["clean", "date_aligned", "errors", "hazards", "sample", "size_table", "stack"]

Grid = Mapping[str, Any] | None


def clean(
    rows: DataFrame,
    *,
    late_entry: Literal["reject", "keep"] = "reject",
    gaps: Literal["reject", "censor"] = "reject",
) -> CleanedFrames:
    """Split monthly rows into `loans`, `panel` and `rejects`.

    `rows` has id, month (a date), status and perhaps age. Its other columns are monthly covariates.
    """
    if late_entry not in ("reject", "keep") or gaps not in ("reject", "censor"):
        raise LmsparkError('late_entry is "reject" or "keep", and gaps is "reject" or "censor".')
    return clean_frames(rows, late_entry == "keep", gaps == "censor")


def sample(
    loans: DataFrame,
    method: str,
    *,
    seed: int = 1,
    name: str | None = None,
    horizon: int | None = None,
    landmarks: Grid = None,
    **keys: Any,
) -> DataFrame:
    """Choose picks: id, landmark, weight. `keys` are the method's, such as `fraction=0.1`.

    The picks are those of the pipeline's sample of this seed and name, which defaults to the method.
    """
    kind: Any = _sampler(method)
    for key in keys.keys() - (known := {field.name for field in fields(kind)}):
        raise LmsparkError(f"{method} has no key {key}. {suggest(key, known)}")
    draw = Draw(seed_for(seed, name or method), _count_loans(loans), _landmarks(horizon, landmarks))
    picks: DataFrame = kind(**keys).picks(loans, draw)
    return picks.select("id", as_date("landmark").alias("landmark"), "weight")


def stack(
    loans: DataFrame,
    picks: DataFrame | None = None,
    *,
    horizon: int | None = None,
    landmarks: Grid = None,
    panel: DataFrame | None = None,
    covariates: Sequence[str] = (),
    at_landmark: Sequence[str] = (),
) -> DataFrame:
    """Expand picks to their stacks; without picks, to the super dataset. Monthly covariates need `panel`."""
    grid = _landmarks(horizon, landmarks)
    chosen = Catalogue(loans.columns, panel.columns if panel else ()).choose(covariates, at_landmark)
    if picks is None:
        picks = weighted(every_landmark(histories(loans)), F.lit(1))
    else:
        picks = picks.select("id", as_number("landmark").alias("landmark"), F.col("weight").cast("double"))
    return stacking.stack(picks.where(grid.holds_column(F.col("landmark"))), loans, grid, chosen, panel)


def hazards(
    loans: DataFrame,
    datasets: Mapping[str, DataFrame] | None = None,
    *,
    methods: Mapping[str, str] | None = None,
    horizon: int | None = None,
    landmarks: Grid = None,
) -> DataFrame:
    """The hazards of `original`, from the loans, and of each named set of stacks.

    `sampling_se` depends on the method: `methods` gives it where a dataset is not named after its own.
    """
    loan_counts, datasets = _count_loans(loans), datasets or {}
    original = original_ends(loan_counts, _landmarks(horizon, landmarks))
    ends = frame_of(loans.sparkSession, original).withColumn("dataset", F.lit(ORIGINAL))
    designs: dict[str, Design] = {}
    for name, stacks in datasets.items():
        if name != SUPER:
            designs[name] = _sampler((methods or {}).get(name, name)).design
        ends = ends.unionByName(stack_ends(stacks).withColumns({"dataset": F.lit(name), "segment": F.lit(0)}))
    return _hazards.hazards(ends, loan_counts.events, designs).drop("segment")


def errors(hazards: DataFrame, horizons: Sequence[int] = (24, 36)) -> DataFrame:
    """MAE and RMSE against `original` for each sample in `hazards`."""
    names = {row.dataset for row in hazards.select("dataset").distinct().collect()}
    return _errors.errors(hazards, sorted(names - {ORIGINAL, SUPER}), horizons)


def date_aligned(loans: DataFrame, stacks: DataFrame, landmark: dt.date | str) -> DataFrame:
    """The stacks of a landmark's cohort pooled by calendar month: month, t, status, count."""
    month = month_number(landmark)
    return _aligned.date_aligned(stack_ends(stacks.join(_aligned.cohort_of(loans, month), "id", "semi")), month)


def _sampler(method: str) -> Any:
    if method not in SAMPLERS:
        raise LmsparkError(f"There is no method {method!r}. {suggest(method, SAMPLERS)}")
    return SAMPLERS[method]


def _count_loans(loans: DataFrame) -> LoanCounts:
    counts = loans.groupBy(*SHAPE_COLUMNS).agg(F.count("*").alias("count_all")).collect()
    if not counts:
        raise LmsparkError("There are no loans. See what cleaning put in rejects.")
    return LoanCounts.of([pa.Table.from_pylist([row.asDict() for row in counts])])


def _landmarks(horizon: int | None, grid: Grid) -> Landmarks:
    grid = grid or {}
    for key in grid.keys() - (known := {"from", "to", "every"}):
        raise LmsparkError(f"landmarks has no key {key}. {suggest(key, known)}")
    first = month_number(grid["from"]) if "from" in grid else FIRST_MONTH
    last = month_number(grid["to"]) if "to" in grid else LAST_MONTH
    return Landmarks(first, last, grid.get("every", 1), MAX_HISTORY if horizon is None else horizon)
