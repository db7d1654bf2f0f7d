"""Clean any amount of input in tasks.

Rows are shuffled twice: raw ones to the bucket that holds all of their loan, and clean ones to their slice, which
is the share of one origination month that goes into one file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lmspark._cleaning import tasks
from lmspark._cleaning.buckets import Buckets
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.summary import section
from lmspark._cleaning.tally import CleaningTally
from lmspark._cleaning.tasks import COUNTS, HISTORIES, READING, REJECTED
from lmspark._compute.frames import loads
from lmspark._compute.shuffle import Held, Route, hold
from lmspark._compute.workers import Workers
from lmspark._schemas.names import REJECTS
from lmspark._sources.source import Source
from lmspark._sources.survey import Survey
from lmspark._warehouse.slices import route_to, shares_for, slices_of
from lmspark._warehouse.warehouse import WarehouseStore

_MAX_BUCKETS = 1 << 14
_ROWS_A_SECOND = 1e6  # on one core
_COVARIATES_A_ROW = 16  # that cost about as much as a row without any


@dataclass(frozen=True)
class CleanedInput:
    """All the input, cleaned and counted but not yet written, so that its counts can be judged first."""

    tally: CleaningTally
    chunks: Held
    rules: Rules
    buckets: Buckets
    workers: Workers
    seconds: float  # that the work takes on one core, roughly

    def write(self, warehouse: WarehouseStore) -> None:
        """Replace `loans`, `panel` and `rejects`."""
        schemas = {"loans": self.rules.loans, "panel": self.rules.panel, "rejects": REJECTS}
        targets = {name: warehouse.target(name, schema) for name, schema in schemas.items()}
        write = partial(tasks.write_slice, targets, self.rules.timing.axis.step)
        slices = slices_of(section(self.tally.counts, "panel"), self.buckets.count)
        rejects = sum(section(self.tally.counts, "reject").values())
        with self.workers.expecting(self.seconds):
            written = self.chunks.only(HISTORIES).each([*slices.items()], write, route_to([*slices]))
            if rejects:
                file_count = shares_for(rejects)
                to_any_file = Route(0, np.array([0]), np.array([file_count]))
                items = [(None, rejects // file_count)] * file_count
                written += self.chunks.only(REJECTED).each(items, write, to_any_file)
        self.chunks.drop()

        files = {name: [file for table, file in written if table == name] for name in targets}
        for name in targets:  # all three first, so that a missing file leaves every table as it was
            warehouse.check_written(name, files[name])
        for name, target in targets.items():
            warehouse.commit(name, target.schema, files[name])


def clean_all(found: Survey, sources: Sequence[Source], rules: Rules, workers: Workers) -> CleanedInput:
    """Read and clean the surveyed input. `sources` are the survey's, each at a place that tasks can read."""
    load = _load(found)
    buckets = Buckets(min(shares_for(load), _MAX_BUCKETS))
    pieces = [((source, span), source.rows_in(span)) for source in sources for span in source.spans()]
    groups = [(group, load // buckets.groups) for group in range(buckets.groups)]
    seconds = load / _ROWS_A_SECOND
    with workers.expecting(seconds):
        raw = hold(workers, pieces, partial(tasks.read_pieces, found.options, found.types, buckets))
        chunks = raw.regroup(groups, partial(tasks.clean_group, rules, buckets)).kept()
    raw.drop()

    tally = CleaningTally()
    for kind, data in chunks.only(READING, COUNTS).collect():
        if kind == READING:
            tally.reading.merge(loads(data))
        else:
            tally.counts.update(loads(data))
    return CleanedInput(tally, chunks, rules, buckets, workers, seconds)


def _load(found: Survey) -> int:
    """The input's rows, where a row with many covariates counts for several."""
    if found.sources[0].agency:
        covariates = max(len(source.covariates) for source in found.sources if source.kind != "origination")
    else:
        covariates = len(found.fixed) + len(found.monthly)
    return found.rows * (1 + covariates // _COVARIATES_A_ROW)
