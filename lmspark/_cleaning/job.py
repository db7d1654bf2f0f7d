"""Clean any amount of input in tasks."""

from dataclasses import replace
from functools import partial

import numpy as np

from lmspark._cleaning import tasks
from lmspark._cleaning.buckets import Buckets
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.summary import section
from lmspark._cleaning.tally import CleaningTally
from lmspark._cleaning.tasks import COUNTS, HISTORIES, READING
from lmspark._compute.frames import loads
from lmspark._compute.shuffle import Route, hold
from lmspark._context.context import Context
from lmspark._context.table_input import shared
from lmspark._schemas.names import REJECTS
from lmspark._sources.survey import Survey
from lmspark._warehouse.slices import route_to, shares_for, slices_of

_MAX_BUCKETS = 1 << 14
_ROWS_A_SECOND = 1e6  # on one core


class CleaningJob:
    """Making one reads and cleans the input, so that its counts can be judged before any table is written."""

    def __init__(self, context: Context, found: Survey) -> None:
        workers = context.workers
        series = context.inputs.lookups(context.config.texts.for_events)
        rules = Rules.of(found, context.config, series)
        widest = max(len(source.covariates) for source in found.sources if source.kind != "origination")
        load = found.rows * (1 + (widest if found.sources[0].agency else len(found.fixed) + len(found.monthly)) // 16)
        buckets = Buckets(min(shares_for(load), _MAX_BUCKETS))
        workers.expect(load / _ROWS_A_SECOND)
        self._context, self._rules, self._buckets = context, rules, buckets

        read = partial(tasks.read_pieces, found.options, found.types, buckets)
        sources = [replace(source, entry=shared(source.entry, context.warehouse)) for source in found.sources]
        pieces = [((source, span), source.rows_in(span)) for source in sources for span in source.spans()]
        raw = hold(workers, pieces, read)
        groups = [(group, load // buckets.groups) for group in range(buckets.groups)]
        self._cleaned = raw.regroup(groups, partial(tasks.clean_group, rules, buckets)).kept()
        raw.drop()

        self.tally = CleaningTally()
        for kind, data in self._cleaned.only(READING, COUNTS).collect():
            if kind == READING:
                self.tally.reading.merge(loads(data))
            else:
                self.tally.counts.update(loads(data))

    def write(self) -> None:
        warehouse, rules = self._context.warehouse, self._rules
        schemas = {"loans": rules.loans, "panel": rules.panel, "rejects": REJECTS}
        targets = {name: warehouse.target(name, schema) for name, schema in schemas.items()}
        slices = slices_of(section(self.tally.counts, "panel"), self._buckets.count)
        write, route = partial(tasks.write_slice, targets, rules.timing.axis.step), route_to([*slices])
        written = self._cleaned.only(HISTORIES).each([*slices.items()], write, route)
        if rejects := sum(section(self.tally.counts, "reject").values()):
            count = shares_for(rejects)
            route = Route(0, np.array([0]), np.array([count]))
            written += self._cleaned.only("rejects").each([(None, rejects // count)] * count, write, route)
        self._cleaned.drop()

        files = {name: [file for table, file in written if table == name] for name in targets}
        for name in targets:
            warehouse.check_written(name, files[name])
        for name, target in targets.items():
            warehouse.commit(name, target.schema, files[name])
