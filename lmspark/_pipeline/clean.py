"""The `clean` stage: input files to loans, panel and rejects."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark import RDD, StorageLevel

from lmspark._arrow.parcels import clean_bucket, to_buckets, write_parcels
from lmspark._arrow.slices import SLICE_ROWS, Slice, shares_for
from lmspark._config.model import Config
from lmspark._errors import LmsparkError
from lmspark._method.census import MAX_STATUSES
from lmspark._method.cleaning import Rules
from lmspark._method.months import month_number, month_text
from lmspark._method.names import LOANS, PANEL, REJECTS, SURVIVAL
from lmspark._pipeline.context import Context
from lmspark._pipeline.stage import Built, Stage, keys_of
from lmspark._sources.cells import Span
from lmspark._sources.locate import locate
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Source
from lmspark._sources.streams import Entry
from lmspark._sources.survey import Survey, survey

REMEDIES = {"late_entry": 'clean.late_entry = "keep"', "gap": 'clean.gaps = "censor"'}
_MAX_BUCKETS = 1 << 14


def clean_stage(config: Config) -> Stage:
    settings = keys_of("input", config.input.model_dump(exclude={"paths"})) | keys_of("clean", dict(config.clean))
    return Stage("clean", [], ["loans", "panel", "rejects"], _build, settings, _file_states)


def _files(context: Context) -> list[Entry]:
    if "files" not in context.memo:
        if not context.config.input.paths:
            raise LmsparkError("No input is named. Give --input PATH, or set input.paths in the config.")
        notices = context.memo["notices"] = []
        found, series = locate(context.config.input.paths, notices), {keys.path for keys in context.config.macro}
        context.memo["files"] = [file for file in found if file.name not in series] or found
    files: list[Entry] = context.memo["files"]
    return files


def _file_states(context: Context) -> dict[str, Any]:
    return {file.name: [file.file_size, file.modified] for file in _files(context)}


def input_survey(context: Context) -> Survey:
    """Everything about the input that can be known, or refused, without Spark."""
    if "survey" not in context.memo:
        _refuse_rollback(context)
        context.memo["survey"] = survey(_files(context), context.config.input.options(), context.memo["notices"])
    found: Survey = context.memo["survey"]
    return found


def _refuse_rollback(context: Context) -> None:
    before, through = context.runs.get("clean"), context.config.input.through
    if before and through and through < before.details["last_month"] and not context.force:
        if before.basis["settings"]["input.through"] == through:
            return
        raise LmsparkError(
            f"{context.warehouse.location} holds months up to {before.details['last_month']}, and "
            f"input.through = {through} would roll it back. Use another warehouse, or --force to roll it back."
        )


def _build(context: Context) -> Built:
    found, keys = input_survey(context), context.config.clean
    rules = Rules(keys.late_entry == "keep", keys.gaps == "censor", found.fixed, found.monthly)
    width = 1 + (len(found.fixed) + len(found.monthly)) // 16
    buckets = min(shares_for(found.rows * width), _MAX_BUCKETS)
    cleaned = _clean(context, found, rules, buckets).persist(StorageLevel.DISK_ONLY)
    try:
        reading, counts = Reading(notices=set(context.memo["notices"])), Counter[Any]()
        for kind, value in cleaned.filter(lambda item: len(item) == 2).collect():
            reading.merge(value) if kind == "reading" else counts.update(value)
        for notice in sorted(reading.notices):
            context.display.notice(notice)
        details = _details(found, reading, counts)
        _write(context, cleaned, rules, buckets, _section(counts, "panel"))
    finally:
        cleaned.unpersist()

    details["last_month"] = month_text(context.census.months[-1])
    details["first_month"] = month_text(context.census.months[0])
    before = context.runs.get("clean")
    if before and month_number(before.details["last_month"]) > context.census.months[-1]:
        context.display.notice(
            f"The warehouse went back from {before.details['last_month']} to {details['last_month']}, "
            "where this input ends."
        )
    return Built(details["panel_rows"], details)


def _clean(context: Context, found: Survey, rules: Rules, buckets: int) -> RDD[tuple[Any, ...]]:
    options = context.config.input.options()
    types = {field.name: field.type for field in (*found.fixed, *found.monthly)}

    def read(pieces: list[tuple[Source, Span]]) -> Iterator[tuple[int, tuple[str, Any]]]:
        reading = Reading()
        for source, span in pieces:
            for rows in Reader(source, options, types).rows(reading, span):
                yield from ((bucket, (source.kind, parcel)) for bucket, parcel in to_buckets(rows, buckets))
        yield 0, ("reading", reading)

    def clean(bucket: int, items: Any) -> Iterator[tuple[Any, ...]]:
        held = [item for _, item in items]
        yield from (item for item in held if item[0] == "reading")
        yield from clean_bucket(bucket, (item for item in held if item[0] != "reading"), rules)

    def rows_of(source: Source, span: Span) -> int:
        return source.rows * (span[1] - span[0]) // source.entry.file_size if span else source.rows

    hands = context.deal((piece, rows_of(*piece)) for piece in found.pieces())
    rows = context.cluster.parallelize(hands, len(hands)).flatMap(read)
    return rows.partitionBy(buckets, int).mapPartitionsWithIndex(clean)


def _section(counts: Counter[Any], section: str) -> dict[Any, int]:
    return dict(sorted((key[1], count) for key, count in counts.items() if key[0] == section))


def _details(found: Survey, reading: Reading, counts: Counter[Any]) -> dict[str, Any]:
    """What the summary says. Input that is too bad stops here, before any table is touched."""
    reading.check()
    statuses, rejects = _section(counts, "status"), _section(counts, "reject")
    name = found.sources[0].entry.name + (" and the other input" if found.sources[1:] else "")
    if not statuses:
        causes = [f"{count:,} rejected as {reason}" for reason, count in rejects.items()]
        causes += [f"{n:,} {key.replace('_', ' ')}" for key, n in sorted(reading.counts.items()) if not rejects]
        fixes = [REMEDIES[reason] for reason in rejects if reason in REMEDIES]
        if "late_entry" in rejects and any(s.kind == "panel" for s in found.sources):
            fixes.append('input.columns = { age = "" } if age is not months since the start')
        raise LmsparkError(
            f"No loan is left after cleaning {name}: {', '.join(causes) or 'it has no rows'}. "
            + (f"Set {', or '.join(fixes)}." if fixes else "Check the files and input.through.")
        )
    if len(statuses.keys() - {SURVIVAL}) >= MAX_STATUSES:
        raise LmsparkError(
            f"{name} has {len(statuses):,} different statuses, and the limit is {MAX_STATUSES - 1} events. "
            "Check which column input.columns takes as the status, or group them with input.events."
        )
    return {
        **{key: reading.counts[key] for key in ("rows_read", "rows_without_id", "rows_after_through")},
        "loans_kept": sum(statuses.values()),
        "panel_rows": sum(_section(counts, "panel").values()),
        "origination_only": counts["origination_only"],
        "rejects": rejects,
        "statuses": statuses,
        "layouts": dict(Counter(source.layout for source in found.sources)),
        "agency": found.sources[0].agency,
    }


def _write(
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
        name, bucket, month, parcel = item
        if month is None:
            return bucket % count, (name, None, parcel)
        part = Slice(month, bucket % shares[month], shares[month])
        return task_of[month, part.share], (name, part, parcel)

    addressed = cleaned.filter(lambda item: len(item) > 2).map(address).partitionBy(count, int)
    files = addressed.mapPartitions(lambda items: write_parcels((item for _, item in items), targets)).collect()
    for name, target in targets.items():
        context.warehouse.commit(name, target.schema, [file for table, file in files if table == name])
