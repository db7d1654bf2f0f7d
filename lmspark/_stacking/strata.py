"""Count the strata of a sampler that is segmented by covariates, such as `balanced` with `by`.

Such a stratum is the stacks that have the same landmark, last step, last status and segment. Other samplers' strata
follow from the loan counts, but these take a pass over the loans' covariates.
"""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lmspark._compute.workers import Workers
from lmspark._method.loan_counts import StratumSizes
from lmspark._method.tally import StackEndCounter
from lmspark._schemas.names import DERIVED
from lmspark._stacking.bands import segments_of
from lmspark._stacking.by_segment import STACKS_COUNTED_A_SECOND, count_all_stacks
from lmspark._stacking.segments import Segments
from lmspark._stacking.stored import StoredCovariates
from lmspark._time.landmarks import Landmarks
from lmspark._warehouse.tables import StoredTable


class SegmentedStrata(NamedTuple):
    """A sampler's own segments, and the sizes of its strata within them."""

    segments: Segments
    sizes: StratumSizes


# Counts are kept with the `loans` that they came from. A StoredTable is one version, and lives for one command.
_COUNTED: WeakKeyDictionary[StoredTable, dict[str, SegmentedStrata]] = WeakKeyDictionary()


def segmented_strata(
    sample: str, by: list[str], landmarks: Landmarks, stored: StoredCovariates, workers: Workers
) -> SegmentedStrata:
    """The strata that the covariates `by` give the sample of this name. A command counts them only once."""
    warehouse = stored.cleaned.warehouse
    derived = warehouse.find(DERIVED)
    counted = _COUNTED.setdefault(warehouse.table("loans"), {})
    key = repr((by, stored.config.hazards.bands, landmarks, stored.macro, derived.version if derived else None))
    if key not in counted:
        segments = segments_of(stored, by, f"samples.{sample}.by")
        slices = stored.cleaned.every_slice(stored.macro)
        with workers.expecting(stored.cleaned.panel_rows / STACKS_COUNTED_A_SECOND):
            counters = workers.each_task(slices, partial(count_all_stacks, landmarks, segments))
        total = StackEndCounter(segments.count)
        for counter in counters:
            total.merge(counter)
        weights = total.strata()
        counted[key] = SegmentedStrata(segments, StratumSizes(weights.key, weights.size.astype(np.int64)))
    return counted[key]
