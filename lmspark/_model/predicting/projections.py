"""The table `projections`: the curves of each cohort, which is the loans that survive a landmark."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from lmspark._model.predicting.outcome import CohortSums, CurveKey
from lmspark._schemas.models import PROJECTIONS_SCHEMA, on_clock
from lmspark._schemas.names import LANDMARK_AGE
from lmspark._time.axis import Axis

_WEIGHTINGS = ("", "weighted_")  # before the names of their columns


def projections(curves: Mapping[CurveKey, CohortSums], events: Mapping[str, Sequence[str]], axis: Axis) -> pa.Table:
    """The whole table. `events` has each model's."""
    schema = on_clock(PROJECTIONS_SCHEMA, axis.by_age)
    tables = [_curve(key, curves[key], events[key.model], axis, schema) for key in sorted(curves)]
    return pa.concat_tables([schema.empty_table(), *tables])


def _curve(key: CurveKey, sums: CohortSums, events: Sequence[str], axis: Axis, schema: pa.Schema) -> pa.Table:
    """One cohort's rows. Its hazard is its expected events over its expected survivors, its incidence the mean risk."""
    months = np.flatnonzero(sums.loans[0])  # those in which any loan has a risk
    count = len(events) * len(months)
    steps_after = np.tile(months + 1, len(events))
    landmark = np.full(count, key.landmark)
    columns = {
        "model": pa.repeat(key.model, count),
        "scenario": pa.repeat(key.scenario, count),
        "landmark": axis.step.to_dates(landmark),
        "month": axis.step.to_dates(landmark + steps_after),
        "month_after_landmark": steps_after + 1,
        "event": pa.array(events).take(np.arange(len(events)).repeat(len(months))),
        "weighted_hazard": pa.nulls(count, pa.float64()),
        "weighted_cumulative_incidence": pa.nulls(count, pa.float64()),
        LANDMARK_AGE: landmark - (axis.origin or 0),
    }
    with np.errstate(all="ignore"):
        hazard = sums.incidence / sums.event_free[:, None]  # (weightings, events, months)
        mean_risk = sums.cumulative_incidence / sums.loans[:, None]
    for weighting, prefix in enumerate(_WEIGHTINGS[: len(sums.loans)]):
        columns[f"{prefix}hazard"] = _null_unless_finite(hazard[weighting][:, months].ravel())
        columns[f"{prefix}cumulative_incidence"] = _null_unless_finite(mean_risk[weighting][:, months].ravel())
    return pa.table({name: columns[name] for name in schema.names}, schema=schema)


def _null_unless_finite(numbers: np.ndarray) -> pa.Array:
    return pa.array(numbers, mask=~np.isfinite(numbers))
