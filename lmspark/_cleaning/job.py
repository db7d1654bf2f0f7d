"""Clean any amount of input in tasks."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import functions as F

from lmspark._cleaning import tasks
from lmspark._cleaning.chunks import Buckets
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.summary import section
from lmspark._cleaning.tasks import CHUNKS, COUNTS, READING
from lmspark._compute.frames import loads
from lmspark._compute.workers import ITEM
from lmspark._context.context import Context
from lmspark._context.table_input import shared
from lmspark._method.covariates import covariates_in
from lmspark._method.names import REJECTS
from lmspark._sources.rows import Reading
from lmspark._sources.survey import Survey
from lmspark._warehouse.slices import Slice, shares_for, slice_number, slices_of

_MAX_BUCKETS = 1 << 14


class CleaningJob:
    """Making one reads and cleans the input, so that its counts can be judged before any table is written."""

    def __init__(self, context: Context, found: Survey) -> None:
        keys, workers = context.config.clean, context.workers
        rules = Rules.of(found, keys.late_entry == "keep", keys.gaps == "censor")
        if keys.events:
            texts = context.config.texts
            program = texts.compile(covariates_in(found.fixed, found.monthly), [], events=True)
            rules = replace(rules, conditions=program, series=context.inputs.lookups(texts.for_events))
        widest = max(len(source.covariates) for source in found.sources if source.kind != "origination")
        load = found.rows * (1 + (widest if found.sources[0].agency else len(found.fixed) + len(found.monthly)) // 16)
        buckets = Buckets(min(shares_for(load), _MAX_BUCKETS))
        self._context, self._rules, self._buckets = context, rules, buckets

        read = partial(tasks.read_pieces, context.inputs.options, rules, buckets)
        sources = [replace(source, entry=shared(source.entry, context.warehouse)) for source in found.sources]
        pieces = [((source, span), source.rows_in(span)) for source in sources for span in source.spans()]
        raw = workers.frame(pieces, read, CHUNKS).withColumnRenamed("bucket", ITEM)
        groups = [(group, load // buckets.groups) for group in range(buckets.groups)]
        cleaned = workers.regroup(raw, groups, partial(tasks.clean_group, rules, buckets), CHUNKS)
        self._cleaned = workers.keep(cleaned, on_disk=True)

        self.reading, self.counts = Reading(notices=set(context.inputs.notices)), Counter[Any]()
        for row in self._cleaned.where(F.col("kind").isin(READING, COUNTS)).collect():
            (self.reading.merge if row.kind == READING else self.counts.update)(loads(row.chunk))

    def write(self) -> None:
        warehouse, workers, rules = self._context.warehouse, self._context.workers, self._rules
        schemas = {"loans": rules.loans, "panel": rules.panel, "rejects": REJECTS}
        targets = {name: warehouse.target(name, schema) for name, schema in schemas.items()}
        slices = slices_of(section(self.counts, "panel"), self._buckets.count)
        reject_files = shares_for(sum(section(self.counts, "reject").values()))
        items: list[tuple[Slice | None, int]] = [*slices.items(), *[(None, 0)] * reject_files]

        month, bucket = F.col("month"), F.col("bucket")
        item = F.when(month.isNull(), len(slices) + bucket % reject_files).otherwise(
            slice_number([*slices], month, bucket)
        )
        chunks = self._cleaned.where(F.col("kind").isin(*targets)).select(item.alias(ITEM), "kind", "chunk")
        written = workers.each_group(chunks, items, partial(tasks.write_slice, targets))
        workers.drop(self._cleaned)

        files = {name: [file for table, file in written if table == name] for name in targets}
        for name in targets:
            warehouse.check_written(name, files[name])
        for name, target in targets.items():
            warehouse.commit(name, target.schema, files[name])
