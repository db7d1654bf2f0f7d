"""From the covariates that a key `by` names to segments with labels.

A segment is the stacks whose covariates, at the landmark, have the same values or lie in the same bands.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._method.covariates import Covariate
from lmspark._schemas.names import LANDMARK_AGE, ORIGINAL, clear_of
from lmspark._schemas.results import ERRORS, HAZARDS
from lmspark._stacking.segments import Banding, Segments
from lmspark._stacking.stored import StoredCovariates, table_with
from lmspark._time.axis import Axis

MAX_SEGMENTS = 500
_FEW_VALUES = 12  # a number with more values than this is split at its quintiles
_MOST_VALUES_HELD = 100_000
_WORKING_COLUMNS = ["segment", ORIGINAL]  # those that hazards and errors have only while they are computed


class _CountedValues(NamedTuple):
    counts: Counter[Any]
    rounded: bool


def segment_columns(by: Sequence[str], axis: Axis) -> list[str]:
    """The names that these covariates have in `hazards_by_segment` and `errors_by_segment`."""
    reserved = [*HAZARDS.names, *ERRORS.names, *_WORKING_COLUMNS]
    if axis.by_age:
        reserved.append(LANDMARK_AGE)
    return [clear_of(name, reserved) for name in by]


def segments_of(stored: StoredCovariates, by: list[str], key: str) -> Segments:
    """The segments that these covariates make. `key` is the config key that named them, for the error."""
    covariates = [stored.catalogue.find(name, at_landmark=True) for name in by]
    segments = Segments(tuple(_banding(stored, covariate) for covariate in covariates))
    if segments.count > MAX_SEGMENTS:
        raise LmsparkError(
            f"{key} = {by} gives over {MAX_SEGMENTS} segments, which is the limit. Name fewer "
            "covariates, or ones with fewer values."
        )
    return segments


def labels_of(segments: Segments, names: list[str]) -> pa.Table:
    """A row for each segment: its number, and its label for each covariate under these column names."""
    columns = zip(*product(*(split.labels for split in segments.splits)), strict=True)
    labels = dict(zip(names, map(list, columns), strict=True))
    return pa.table({"segment": np.arange(segments.count, dtype=np.int32), **labels})


def _banding(stored: StoredCovariates, covariate: Covariate) -> Banding:
    """Split a covariate at the config's edges, or else by its values if they are text or few, or at its quintiles."""
    name = covariate.source
    is_text = stored.type_of(covariate) == pa.string()
    if edges := stored.config.hazards.bands.get(name):
        if is_text:
            raise LmsparkError(f"hazards.bands.{name} needs a number, and {name} is text. Leave its bands out.")
        return Banding(covariate, tuple(edges), banded=True)
    counts, rounded = _value_counts(stored, covariate, is_text)
    values = sorted(counts)
    if is_text or (len(values) <= _FEW_VALUES and not rounded):
        return Banding(covariate, tuple(values), banded=False)
    share_up_to = np.cumsum([counts[value] for value in values]) / counts.total()
    quintiles = {values[position] for position in np.searchsorted(share_up_to, [0.2, 0.4, 0.6, 0.8], side="right")}
    return Banding(covariate, tuple(sorted(quintiles)), banded=True)


def _value_counts(stored: StoredCovariates, covariate: Covariate, is_text: bool) -> _CountedValues:
    """How often a covariate has each value.

    Numbers with many values are rounded to four digits, which bounds the count and gives plain edges.
    """
    name = covariate.source
    if name in stored.macro:
        series = stored.macro[name]
        return _CountedValues(Counter(series[month] for month in stored.macro_months() if month in series), False)
    table = stored.cleaned.warehouse.table(table_with(stored.config, covariate)).files
    batches = (batch for file in table.files for batch in table.batches(file, [name]))
    counts = Counter[Any]()
    rounded = False
    for batch in batches:
        found = pc.value_counts(batch[name].drop_null())
        counts.update(dict(zip(found.field("values").to_pylist(), found.field("counts").to_pylist(), strict=True)))
        if is_text and len(counts) > MAX_SEGMENTS:
            break  # it will be refused
        if not is_text and len(counts) > _MOST_VALUES_HELD:
            counts = _to_four_digits(counts)
            rounded = True
    if rounded or (not is_text and len(counts) > MAX_SEGMENTS):
        return _CountedValues(_to_four_digits(counts), rounded=True)
    return _CountedValues(counts, rounded=False)


def _to_four_digits(counts: Counter[Any]) -> Counter[Any]:
    rounded = Counter[Any]()
    for value, count in counts.items():
        rounded[float(f"{value:.4g}")] += count
    return rounded
