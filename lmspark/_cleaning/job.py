"""Clean any amount of input in tasks."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark import RDD

from lmspark._cleaning.chunks import clean_bucket, to_buckets, write_chunks
from lmspark._cleaning.rules import Rules
from lmspark._context.context import Context
from lmspark._method.names import LOANS, PANEL, REJECTS
from lmspark._sources.cells import Span
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Source
from lmspark._sources.survey import Survey
from lmspark._warehouse.slices import SLICE_ROWS, Slice, shares_for


def clean_in_tasks(context: Context, found: Survey, rules: Rules, buckets: int) -> RDD[tuple[Any, ...]]:
    options = context.config.input.options()
    types = {field.name: field.type for field in (*found.fixed, *found.monthly)}

    def read(pieces: list[tuple[Source, Span]]) -> Iterator[tuple[int, tuple[str, Any]]]:
        reading = Reading()
        for source, span in pieces:
            for rows in Reader(source, options, types).rows(reading, span):
                yield from ((bucket, (source.kind, chunk)) for bucket, chunk in to_buckets(rows, buckets))
        yield 0, ("reading", reading)

    def clean(bucket: int, items: Any) -> Iterator[tuple[Any, ...]]:
        held = [item for _, item in items]
        yield from (item for item in held if item[0] == "reading")
        yield from clean_bucket(bucket, (item for item in held if item[0] != "reading"), rules)

    def rows_of(source: Source, span: Span) -> int:
        return source.rows * (span[1] - span[0]) // source.entry.file_size if span else source.rows

    groups = context.share_out((piece, rows_of(*piece)) for piece in found.pieces())
    rows = context.cluster.parallelize(groups, len(groups)).flatMap(read)
    return rows.partitionBy(buckets, int).mapPartitionsWithIndex(clean)


def write_tables(
    context: Context, cleaned: RDD[tuple[Any, ...]], rules: Rules, buckets: int, panel_rows: dict[int, int]
) -> None:
    schemas = {"loans": [*LOANS, *rules.fixed], "panel": [*PANEL, *rules.monthly], "rejects": REJECTS}
    targets = {name: context.warehouse.target(name, pa.schema(fields)) for name, fields in schemas.items()}
    shares = {month: min(shares_for(rows), buckets) for month, rows in panel_rows.items()}
    # Neighbouring slices share a task until it has a few slices' worth of rows.
    task_of, filled = {}, 0
    for month, rows in panel_rows.items():
        for share in range(shares[month]):
            task_of[month, share], filled = filled // (4 * SLICE_ROWS), filled + rows // shares[month]
    count = max(task_of.values()) + 1

    def address(item: tuple[Any, ...]) -> tuple[int, tuple[str, Slice | None, bytes]]:
        name, bucket, month, chunk = item
        if month is None:
            return bucket % count, (name, None, chunk)
        part = Slice(month, bucket % shares[month], shares[month])
        return task_of[month, part.share], (name, part, chunk)

    addressed = cleaned.filter(lambda item: len(item) > 2).map(address).partitionBy(count, int)
    files = addressed.mapPartitions(lambda items: write_chunks((item for _, item in items), targets)).collect()
    for name, target in targets.items():
        context.warehouse.commit(name, target.schema, [file for table, file in files if table == name])
