"""The segments that `balanced` adds to its strata, from the stored covariates."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from pyspark.sql import DataFrame

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._histories.histories import HistoryFiles
from lmspark._method.covariates import Macro
from lmspark._method.samplers.balanced import Balanced, InSegments
from lmspark._method.tally import StackEndCounter
from lmspark._schemas.names import DERIVED
from lmspark._stacking.bands import segments_of
from lmspark._stacking.by_segment import SPELLS, count_stacks, spells
from lmspark._stacking.segments import Segments
from lmspark._time.landmarks import Landmarks
from lmspark._warehouse.tables import StoredTable

# They take a pass over the loans. A Table is one version, and lives for one command.
_COUNTED: WeakKeyDictionary[StoredTable, dict[str, tuple[Segments, StackEndCounter]]] = WeakKeyDictionary()


def in_segments(
    context: Context, name: str, sampler: Balanced, config: Config, macro: Macro
) -> tuple[InSegments, Segments]:
    landmarks, derived = config.stack.grid(context.axis), context.warehouse.find(DERIVED)
    known = _COUNTED.setdefault(context.warehouse.table("loans"), {})
    if (key := repr((sampler.by, config.hazards.bands, landmarks, macro, derived and derived.version))) not in known:
        segments = segments_of(context, macro, config, sampler.by or [], f"samples.{name}.by")

        def count(sources: list[HistoryFiles]) -> Iterator[StackEndCounter]:
            tally = StackEndCounter()
            for source in sources:
                count_stacks(source, landmarks, segments, tally)
            tally.settle()
            yield tally

        known[key] = segments, StackEndCounter(segments.count)
        for tally in context.workers.each_task(context.cleaned.every_slice(macro), count):
            known[key][1].merge(tally)
    keys, sizes = known[key][1].strata()
    return InSegments(**asdict(sampler), counted=(keys, sizes.astype(np.int64))), known[key][0]


def spells_frame(context: Context, macro: Macro, landmarks: Landmarks, segments: Segments) -> DataFrame:
    """A row for each run of a loan's landmarks that lie in one segment."""
    return context.workers.frame(context.cleaned.every_slice(macro), partial(spells, landmarks, segments), SPELLS)
