"""The method for a notebook: DataFrames in and out, on the caller's own session.

Time is counted in *steps*, which are months by default. A *landmark* is a step from which predictions are made, and
its *cohort* is the loans that survive it. A *stack* is one loan's rows from one landmark on. The *super dataset* has
every stack. A *pick* names one stack and gives it a weight, and a *sample* is the stacks of some picks.
"""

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

Macro = Sequence[Mapping[str, Any]]  # the keys of each series, as under [[macro]] in a config
Grid = Mapping[str, Any] | None  # the keys from, to and every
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
    """Split a panel's rows into the loans, their clean rows, and the loans that were rejected.

    Args:
        rows: The columns id, month (a date), status and perhaps age. Any others are monthly covariates.
        late_entry: Whether to "reject" or "keep" a loan whose first row is not at age 0.
        gaps: Whether to "reject" a loan whose history has a hole, or to "censor" it there.
        events: Conditions that end a loan, by event. They may use the names of `derive` and `macro`.
        derive: Expressions by name, for those conditions to use.
        macro: The keys of each series, as under [[macro]] in a config.
        step: "day", "week", "month" (the default), "quarter" or "year".
        clock: Whether time is counted by the "calendar" (the default) or by "age".
        origin: On the age clock, the date that stands for age 0.

    Returns:
        A named tuple of the DataFrames `loans`, `panel` and `rejects`. The first two carry the time axis.
    """
    if late_entry not in ("reject", "keep") or gaps not in ("reject", "censor"):
        raise LmsparkError('late_entry is "reject" or "keep", and gaps is "reject" or "censor".')
    axis = axis_of(rows, step, clock, origin)
    texts, series = _expressions(derive, macro, events)
    loans, panel, rejects = clean_frames(rows, late_entry == "keep", gaps == "censor", axis, texts, series)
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
    """Compute new covariates from expressions.

    Args:
        loans: The loans, as `clean` returns them.
        panel: Their rows, as `clean` returns them.
        expressions: The text of each new covariate's expression, by its name.
        macro: The keys of each series, as under [[macro]] in a config.
        step, clock, origin: The time axis, where `loans` does not carry the one that `clean` gave it.

    Returns:
        The panel with a further column for each expression, and for each series by region.
    """
    axis = axis_of(loans, step, clock, origin)
    texts, series = _expressions(expressions, macro)
    return marked(derive_frame(loans, panel, texts, series, axis), axis)


def _expressions(
    derive: Mapping[str, str] | None, macro: Macro, events: Mapping[str, str] | None = None
) -> tuple[Texts, dict[str, Lookup]]:
    if not (derive or macro or events):
        return Texts(), {}
    # It is imported late, because executors import this module too, and lack the libraries that read a config.
    found: tuple[Texts, dict[str, Lookup]] = import_module("lmspark._api.expressions").read(derive, macro, events)
    return found


def size_table(loans: DataFrame, *, step: str | None = None) -> DataFrame:
    """Count the panel's rows by month and status.

    Args:
        loans: The loans, as `clean` returns them.
        step: The length of a step, where `loans` does not carry the one that `clean` gave it.

    Returns:
        The columns month, status and count.
    """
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
    """Choose which stacks a sample keeps, and weigh them.

    Args:
        loans: The loans, as `clean` returns them.
        method: The sampler's name, such as "vertical" or "backward".
        seed, name: They decide the draw, which is that of the pipeline's sample with the same seed and name.
            The name defaults to the method.
        horizon: The most steps in a stack. By default a stack runs to its loan's end.
        landmarks: Which steps are landmarks, with the keys `from`, `to` and `every`. By default all are.
        step, clock, origin: The time axis, where `loans` does not carry the one that `clean` gave it.
        **keys: The method's own keys, such as `fraction=0.1`.

    Returns:
        The picks, with the columns id, landmark and weight. `stack` turns them into rows.
    """
    sampler_class = _sampler_class(method)
    _refuse_unknown_keys(method, keys, {field.name for field in fields(sampler_class)})
    if keys.get("by"):
        raise LmsparkError("by needs a warehouse's covariates and bands. Give it to a sample of lmspark.run.")
    axis = axis_of(loans, step, clock, origin)
    draw = Draw(seed_for(seed, name or method), _count_loans(loans, axis), _landmarks(axis, horizon, landmarks))
    picks: DataFrame = sampler_class(**keys).picks(loans, draw)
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
    """Expand picks to their stacks, or without picks, build the super dataset.

    Args:
        loans: The loans, as `clean` returns them.
        picks: The columns id, landmark and weight, as `sample` returns them.
        horizon: The most steps in a stack. By default a stack runs to its loan's end.
        landmarks: Which steps are landmarks, with the keys `from`, `to` and `every`. By default all are.
        step, clock, origin: The time axis, where `loans` does not carry the one that `clean` gave it.
        panel: The loans' rows, which monthly covariates need.
        covariates: The columns to carry, with their value in each row's own step.
        at_landmark: The columns to carry with their value at the landmark.

    Returns:
        A row for each step of each stack, with the columns of the table `super_dataset`.
    """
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
    """Compute the hazard of each event, at each landmark and each step after it.

    Args:
        loans: The loans, as `clean` returns them.
        datasets: Stacks as `stack` returns them, each under its dataset's name.
        methods: The sampler of each dataset that is not named after its own, since `sampling_se` depends on it.
        horizon: The most steps in a stack. By default a stack runs to its loan's end.
        landmarks: Which steps are landmarks, with the keys `from`, `to` and `every`. By default all are.
        step, clock, origin: The time axis, where `loans` does not carry the one that `clean` gave it.

    Returns:
        The columns of the table `hazards`, for each dataset and for `original`, which comes from the loans alone.
    """
    axis = axis_of(loans, step, clock, origin)
    loan_counts = _count_loans(loans, axis)
    original = original_ends(loan_counts, _landmarks(axis, horizon, landmarks))
    ends = frame_of(loans.sparkSession, original).withColumn("dataset", F.lit(ORIGINAL))
    designs: dict[str, SamplingDesign] = {}
    for name, stacks in (datasets or {}).items():
        if name != SUPER:
            designs[name] = _sampler_class((methods or {}).get(name, name)).design
        labels = {"dataset": F.lit(name), "segment": F.lit(0), "part": F.lit(0)}
        ends = ends.unionByName(stack_ends(stacks, axis.step).withColumns(labels))
    return with_landmark_age(axis, _hazards.hazards(ends, loan_counts.events, designs, axis.step).drop("segment"))


def errors(hazards: DataFrame, horizons: Sequence[int] = (24, 36)) -> DataFrame:
    """Measure how far each sample's hazards are from those of `original`.

    Args:
        hazards: What `hazards` returns.
        horizons: The numbers of steps after the landmark over which errors are taken.

    Returns:
        The MAE and the RMSE of each sample, landmark, event and horizon, with the columns of the table `errors`.
    """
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
    """Pool the stacks of one landmark's cohort by calendar month.

    Args:
        loans: The loans, as `clean` returns them.
        stacks: What `stack` returns.
        landmark: A date, or on the age clock an age.
        step, clock, origin: The time axis, where `loans` does not carry the one that `clean` gave it.

    Returns:
        The columns month, t, status and count.
    """
    axis = axis_of(loans, step, clock, origin)
    landmark_step = axis.steps_in(landmark)[0]
    cohort_stacks = stacks.join(_aligned.cohort_of(loans, landmark_step, axis.step), "id", "semi")
    return _aligned.date_aligned(stack_ends(cohort_stacks, axis.step), landmark_step, axis.step)


def _sampler_class(method: str) -> Any:
    if method not in SAMPLERS:
        raise LmsparkError(f"There is no method {method!r}. {suggest(method, SAMPLERS)}")
    return SAMPLERS[method]


def _refuse_unknown_keys(owner: str, given: Mapping[str, Any], known: set[str]) -> None:
    if unknown := [key for key in given if key not in known]:
        raise LmsparkError(f"{owner} has no key {unknown[0]}. {suggest(unknown[0], known)}")


def _count_loans(loans: DataFrame, axis: Axis) -> LoanCounts:
    """Count the loans that share each entry, exit and last status, which is all that samplers need of them."""
    counts = loans.groupBy(*SHAPE_COLUMNS).agg(F.count("*").alias("count_all")).collect()
    if not counts:
        raise LmsparkError("There are no loans. See what cleaning put in rejects.")
    return LoanCounts.of([pa.Table.from_pylist([row.asDict() for row in counts])], axis.step)


def _landmarks(axis: Axis, horizon: int | None, grid: Grid) -> Landmarks:
    grid = grid or {}
    _refuse_unknown_keys("landmarks", grid, {"from", "to", "every"})
    return Landmarks.of(axis, grid.get("from"), grid.get("to"), grid.get("every", 1), horizon)
