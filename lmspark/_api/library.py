"""The method for a notebook: DataFrames in and out, on the caller's own session."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import fields
from importlib import import_module
from typing import Any, Literal

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._api.axis import axis_of, marked
from lmspark._cleaning.frames import CleanedFrames, clean_frames
from lmspark._compute.frames import frame_of
from lmspark._deriving.frames import derive_frame
from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.program import Texts
from lmspark._expressions.series import Lookup
from lmspark._method import date_aligned as _aligned
from lmspark._method import errors as _errors
from lmspark._method import hazards as _hazards
from lmspark._method import size_table as _sizes
from lmspark._method import stacking
from lmspark._method.covariates import Catalogue
from lmspark._method.loan_counts import SHAPE_COLUMNS, LoanCounts
from lmspark._method.picks import every_landmark, histories, weighted
from lmspark._method.samplers import SAMPLERS
from lmspark._method.samplers.base import Draw, SamplingDesign, seed_for
from lmspark._method.spark_time import is_landmark, step_date, step_number, with_landmark_age
from lmspark._method.stack_ends import original_ends, stack_ends
from lmspark._schemas.names import ORIGINAL, SUPER
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks

__all__ = ["clean", "date_aligned", "derive", "errors", "hazards", "sample", "size_table", "stack"]

Macro = Sequence[Mapping[str, Any]]
Grid = Mapping[str, Any] | None
Clock = Literal["calendar", "age"] | None
Date = dt.date | str | None


def clean(
    rows: DataFrame,
    *,
    late_entry: Literal["reject", "keep"] = "reject",
    gaps: Literal["reject", "censor"] = "reject",
    events: Mapping[str, str] | None = None,
    derive: Mapping[str, str] | None = None,
    macro: Macro = (),
    step: str | None = None,
    clock: Clock = None,
    origin: Date = None,
) -> CleanedFrames:
    """Split a panel's rows into `loans`, `panel` and `rejects`.

    `rows` has id, month (a date), status and perhaps age. Its other columns are monthly covariates.
    `events` are conditions, which may use the names of `derive` and `macro`.
    """
    if late_entry not in ("reject", "keep") or gaps not in ("reject", "censor"):
        raise LmsparkError('late_entry is "reject" or "keep", and gaps is "reject" or "censor".')
    axis = axis_of(rows, step, clock, origin)
    loans, panel, rejects = clean_frames(
        rows, late_entry == "keep", gaps == "censor", axis, *_expressions(derive, macro, events)
    )
    return CleanedFrames(marked(loans, axis), marked(panel, axis), rejects)


def derive(
    loans: DataFrame,
    panel: DataFrame,
    expressions: Mapping[str, str],
    *,
    macro: Macro = (),
    step: str | None = None,
    clock: Clock = None,
    origin: Date = None,
) -> DataFrame:
    """The panel with a column for each expression, and for each series by region. `macro` has the config's keys."""
    axis = axis_of(loans, step, clock, origin)
    return marked(derive_frame(loans, panel, *_expressions(expressions, macro), axis), axis)


def _expressions(
    derive: Mapping[str, str] | None, macro: Macro, events: Mapping[str, str] | None = None
) -> tuple[Texts, dict[str, Lookup]]:
    if not (derive or macro or events):
        return Texts(), {}
    found: tuple[Texts, dict[str, Lookup]] = import_module("lmspark._api.expressions").read(derive, macro, events)
    return found  # executors import this module too, and lack what reads a config


def size_table(loans: DataFrame, *, step: str | None = None) -> DataFrame:
    """Count the panel's rows by month and status."""
    return _sizes.size_table(loans.groupBy(*SHAPE_COLUMNS).count(), axis_of(loans, step).step)


def sample(
    loans: DataFrame,
    method: str,
    *,
    seed: int = 1,
    name: str | None = None,
    horizon: int | None = None,
    landmarks: Grid = None,
    step: str | None = None,
    clock: Clock = None,
    origin: Date = None,
    **keys: Any,
) -> DataFrame:
    """Choose picks: id, landmark, weight. `keys` are the method's, such as `fraction=0.1`.

    The picks are those of the pipeline's sample of this seed and name, which defaults to the method.
    """
    kind: Any = _sampler(method)
    for key in keys.keys() - (known := {field.name for field in fields(kind)}):
        raise LmsparkError(f"{method} has no key {key}. {suggest(key, known)}")
    if keys.get("by"):
        raise LmsparkError("by needs a warehouse's covariates and bands. Give it to a sample of lmspark.run.")
    axis = axis_of(loans, step, clock, origin)
    draw = Draw(seed_for(seed, name or method), _count_loans(loans, axis), _landmarks(axis, horizon, landmarks))
    picks: DataFrame = kind(**keys).picks(loans, draw)
    return picks.select("id", step_date(axis.step, "landmark").alias("landmark"), "weight")


def stack(
    loans: DataFrame,
    picks: DataFrame | None = None,
    *,
    horizon: int | None = None,
    landmarks: Grid = None,
    step: str | None = None,
    clock: Clock = None,
    origin: Date = None,
    panel: DataFrame | None = None,
    covariates: Sequence[str] = (),
    at_landmark: Sequence[str] = (),
) -> DataFrame:
    """Expand picks to their stacks; without picks, to the super dataset. Monthly covariates need `panel`."""
    axis = axis_of(loans, step, clock, origin)
    grid = _landmarks(axis, horizon, landmarks)
    chosen = Catalogue(loans.columns, panel.columns if panel else ()).choose(covariates, at_landmark)
    if picks is None:
        picks = weighted(every_landmark(histories(loans, axis.step)), F.lit(1))
    else:
        picks = picks.select("id", step_number(axis.step, "landmark").alias("landmark"), F.col("weight").cast("double"))
    return stacking.stack(picks.where(is_landmark(grid, F.col("landmark"))), loans, grid, chosen, panel)


def hazards(
    loans: DataFrame,
    datasets: Mapping[str, DataFrame] | None = None,
    *,
    methods: Mapping[str, str] | None = None,
    horizon: int | None = None,
    landmarks: Grid = None,
    step: str | None = None,
    clock: Clock = None,
    origin: Date = None,
) -> DataFrame:
    """The hazards of `original`, from the loans, and of each named set of stacks.

    `sampling_se` depends on the method: `methods` gives it where a dataset is not named after its own.
    """
    axis = axis_of(loans, step, clock, origin)
    loan_counts, datasets = _count_loans(loans, axis), datasets or {}
    original = original_ends(loan_counts, _landmarks(axis, horizon, landmarks))
    ends = frame_of(loans.sparkSession, original).withColumn("dataset", F.lit(ORIGINAL))
    designs: dict[str, SamplingDesign] = {}
    for name, stacks in datasets.items():
        if name != SUPER:
            designs[name] = _sampler((methods or {}).get(name, name)).design
        ends = ends.unionByName(
            stack_ends(stacks, axis.step).withColumns({"dataset": F.lit(name), "segment": F.lit(0), "part": F.lit(0)})
        )
    return with_landmark_age(axis, _hazards.hazards(ends, loan_counts.events, designs, axis.step).drop("segment"))


def errors(hazards: DataFrame, horizons: Sequence[int] = (24, 36)) -> DataFrame:
    """MAE and RMSE against `original` for each sample in `hazards`."""
    names = {row.dataset for row in hazards.select("dataset").distinct().collect()}
    return _errors.errors(hazards, sorted(names - {ORIGINAL, SUPER}), horizons)


def date_aligned(
    loans: DataFrame,
    stacks: DataFrame,
    landmark: dt.date | str | int,
    *,
    step: str | None = None,
    clock: Clock = None,
    origin: Date = None,
) -> DataFrame:
    """The stacks of a landmark's cohort pooled by calendar month: month, t, status, count."""
    axis = axis_of(loans, step, clock, origin)
    at = axis.steps_in(landmark)[0]
    of_cohort = stacks.join(_aligned.cohort_of(loans, at, axis.step), "id", "semi")
    return _aligned.date_aligned(stack_ends(of_cohort, axis.step), at, axis.step)


def _sampler(method: str) -> Any:
    if method not in SAMPLERS:
        raise LmsparkError(f"There is no method {method!r}. {suggest(method, SAMPLERS)}")
    return SAMPLERS[method]


def _count_loans(loans: DataFrame, axis: Axis) -> LoanCounts:
    counts = loans.groupBy(*SHAPE_COLUMNS).agg(F.count("*").alias("count_all")).collect()
    if not counts:
        raise LmsparkError("There are no loans. See what cleaning put in rejects.")
    return LoanCounts.of([pa.Table.from_pylist([row.asDict() for row in counts])], axis.step)


def _landmarks(axis: Axis, horizon: int | None, grid: Grid) -> Landmarks:
    grid = grid or {}
    for key in grid.keys() - (known := {"from", "to", "every"}):
        raise LmsparkError(f"landmarks has no key {key}. {suggest(key, known)}")
    return Landmarks.of(axis, grid.get("from"), grid.get("to"), grid.get("every", 1), horizon)
