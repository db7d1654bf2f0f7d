"""From the covariates of a `by` to segments with labels."""

from collections import Counter
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import macro_months
from lmspark._errors import LmsparkError
from lmspark._method.covariates import Covariate, Macro
from lmspark._schemas.names import LANDMARK_AGE, clear_of
from lmspark._stacking.segments import Banding, Segments
from lmspark._stacking.stored import catalogue, covariate_type, table_with

MAX_SEGMENTS = 500
_FEW_VALUES = 12  # a number with more values than this is split at its quintiles
_RESULT_COLUMNS = (
    "dataset segment landmark month month_after_landmark event events at_risk hazard sampling_se binomial_se "
    "cumulative_incidence horizon months missing_months mae rmse original"
)


def segment_columns(context: Context) -> list[str]:
    ours = _RESULT_COLUMNS.split() + [LANDMARK_AGE] * context.axis.by_age
    return [clear_of(name, ours) for name in context.config.hazards.by]


def segments_of(context: Context, macro: Macro, config: Config, by: list[str], key: str) -> Segments:
    found = [catalogue(context, macro, config).find(name, at_landmark=True) for name in by]
    segments = Segments(tuple(_split(context, covariate, macro, config) for covariate in found))
    if segments.count > MAX_SEGMENTS:
        raise LmsparkError(
            f"{key} = {by} gives over {MAX_SEGMENTS} segments, which is the limit. Name fewer "
            "covariates, or ones with fewer values."
        )
    return segments


def labels_of(segments: Segments, names: list[str]) -> pa.Table:
    columns = zip(*product(*(split.labels for split in segments.splits)), strict=True)
    labels = dict(zip(names, map(list, columns), strict=True))
    return pa.table({"segment": np.arange(segments.count, dtype=np.int32), **labels})


def _split(context: Context, covariate: Covariate, macro: Macro, config: Config) -> Banding:
    name, is_text = covariate.source, covariate_type(context, covariate, macro, config) == pa.string()
    if edges := config.hazards.bands.get(name):
        if is_text:
            raise LmsparkError(f"hazards.bands.{name} needs a number, and {name} is text. Leave its bands out.")
        return Banding(covariate, tuple(edges), banded=True)
    counts, rounded = _value_counts(context, covariate, macro, config, is_text)
    values = sorted(counts)
    if is_text or (len(values) <= _FEW_VALUES and not rounded):
        return Banding(covariate, tuple(values), banded=False)
    below = np.cumsum([counts[value] for value in values]) / counts.total()
    quintiles = {values[at] for at in np.searchsorted(below, [0.2, 0.4, 0.6, 0.8], side="right")}
    return Banding(covariate, tuple(sorted(quintiles)), banded=True)


def _value_counts(
    context: Context, covariate: Covariate, macro: Macro, config: Config, is_text: bool
) -> tuple[Counter[Any], bool]:
    """Numbers with many values are rounded to four digits, which bounds the count and gives plain edges."""
    name = covariate.source
    if name in macro:
        return Counter(macro[name][month] for month in macro_months(context) if month in macro[name]), False
    table = context.warehouse.table(table_with(config, covariate)).files
    counts, rounded = Counter[Any](), False
    for batch in (batch for file in table.files for batch in table.batches(file, [name])):
        found = pc.value_counts(batch[name].drop_null())
        counts.update(dict(zip(found.field("values").to_pylist(), found.field("counts").to_pylist(), strict=True)))
        if is_text and len(counts) > MAX_SEGMENTS:
            break
        if not is_text and len(counts) > 100_000:
            counts, rounded = _to_four_digits(counts), True
    many = rounded or (not is_text and len(counts) > MAX_SEGMENTS)
    return (_to_four_digits(counts) if many else counts), many


def _to_four_digits(counts: Counter[Any]) -> Counter[Any]:
    rounded = Counter[Any]()
    for value, count in counts.items():
        rounded[float(f"{value:.4g}")] += count
    return rounded
