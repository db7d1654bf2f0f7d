"""The `clean` stage: input files to loans, panel and rejects."""

from collections import Counter
from typing import Any

from pyspark import StorageLevel

from lmspark._cleaning.job import clean_in_tasks, write_tables
from lmspark._cleaning.rules import Rules
from lmspark._cleaning.summary import section, summarise
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._method.months import month_number, month_text
from lmspark._sources.rows import Reading
from lmspark._sources.survey import Survey
from lmspark._stages.stage import Built, Stage, keys_of
from lmspark._warehouse.slices import shares_for

_MAX_BUCKETS = 1 << 14


def clean_stage(config: Config) -> Stage:
    settings = keys_of("input", config.input.model_dump(exclude={"paths"})) | keys_of("clean", dict(config.clean))
    return Stage("clean", [], ["loans", "panel", "rejects"], _build, settings, _file_states)


def _file_states(context: Context) -> dict[str, Any]:
    return {file.name: [file.file_size, file.modified] for file in context.inputs.files}


def input_survey(context: Context) -> Survey:
    """Everything about the input that can be known, or refused, without Spark."""
    _refuse_rollback(context)
    return context.inputs.survey()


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
    cleaned = clean_in_tasks(context, found, rules, buckets).persist(StorageLevel.DISK_ONLY)
    try:
        reading, counts = Reading(notices=set(context.inputs.notices)), Counter[Any]()
        for kind, value in cleaned.filter(lambda item: len(item) == 2).collect():
            reading.merge(value) if kind == "reading" else counts.update(value)
        for notice in sorted(reading.notices):
            context.display.notice(notice)
        details = summarise(found, reading, counts)
        write_tables(context, cleaned, rules, buckets, section(counts, "panel"))
    finally:
        cleaned.unpersist()

    details["last_month"] = month_text(context.loan_counts.months[-1])
    details["first_month"] = month_text(context.loan_counts.months[0])
    before = context.runs.get("clean")
    if before and month_number(before.details["last_month"]) > context.loan_counts.months[-1]:
        context.display.notice(
            f"The warehouse went back from {before.details['last_month']} to {details['last_month']}, "
            "where this input ends."
        )
    return Built(details["panel_rows"], details)
