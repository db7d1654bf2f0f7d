"""The `clean` stage: input files to loans, panel and rejects."""

from functools import partial
from typing import Any

from lmspark._cleaning.doubts import doubts
from lmspark._cleaning.job import CleaningJob
from lmspark._cleaning.summary import section, summarise
from lmspark._cleaning.versions import RULES_VERSION
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import SERIES, digests
from lmspark._errors import LmsparkError
from lmspark._method.axis import Axis
from lmspark._method.months import days_in
from lmspark._sources.survey import Survey
from lmspark._stages.stage import Built, Stage, keys_of
from lmspark._warehouse.runs import Run


def clean_stage(config: Config) -> Stage:
    keys = config.input.model_dump(exclude={"paths", "table", "subjects"}) | {"fixed": config.input.fixed or None}
    settings = keys_of("input", keys) | keys_of("time", config.time.model_dump(exclude_defaults=True))
    settings |= keys_of("clean", dict(config.clean) | {"events": [*config.clean.events.items()] or None})  # in order
    settings |= config.texts.settings(config.texts.for_events)
    moot = partial(_moot_keys, config.input.through)
    return Stage("clean", [], ["loans", "panel", "rejects"], _build, settings, _sources, moot)


def _sources(context: Context) -> dict[str, Any]:
    series = digests(context, context.config.texts.for_events)
    if context.inputs.do_without and (run := context.runs.get("clean")):
        return {name: state for name, state in run.basis["sources"].items() if not name.startswith(SERIES)} | series
    return context.inputs.state() | series


def _moot_keys(through: str | None, run: Run) -> set[str]:
    """A new `through` changes nothing if neither it nor the old one cuts the input short."""
    before, last = run.basis["settings"]["input.through"], run.details.get("input_last_month")
    if last is None and not run.details["rows_after_through"] and "spells" not in run.details["layouts"]:
        last = before  # a run that did not record it
    whole = last and all(cut is None or days_in(cut)[1] >= days_in(last)[1] for cut in (before, through))
    return {"input.through"} if whole else set()


def input_survey(context: Context) -> Survey:
    """Everything about the input that can be known, or refused, before it is cleaned."""
    _refuse_rollback(context)
    return context.inputs.survey(context.warehouse)


def _refuse_rollback(context: Context) -> None:
    before, through = context.runs.get("clean"), context.config.input.through
    if before and through and days_in(through)[1] < days_in(before.details["last_month"])[0] and not context.force:
        if before.basis["settings"]["input.through"] == through:
            return
        raise LmsparkError(
            f"{context.warehouse.location} holds data up to {before.details['last_month']}, and "
            f"input.through = {through} would roll it back. Use another warehouse, or --force to roll it back."
        )


def _build(context: Context) -> Built:
    found = input_survey(context)
    job = CleaningJob(context, found)
    for notice in sorted(job.reading.notices):
        context.display.notice(notice)
    details = summarise(found, job.reading, job.counts) | {"rules": RULES_VERSION}
    for doubt in doubts(found, job.counts):
        context.display.notice(doubt)
    job.write()
    context.forget_cleaned(axis := found.timing.axis)

    months, real = context.loan_counts.months, section(job.counts, "real_day")
    if axis.grain:  # real dates, as `through` has them
        first, last = (axis.grain.text(axis.grain.of_day(day)) for day in (min(real), max(real)))
    else:
        first, last = axis.step.text(months[0]), axis.step.text(months[-1])
    details |= {
        "first_month": first,
        "last_month": last,
        "last_age": None if axis.origin is None else months[-1] - axis.origin,
    }
    before = context.runs.get("clean")
    if before and Axis.of(before.details.get("time")) == axis and before.details["last_month"] > last:
        context.display.notice(
            f"The warehouse went back from {before.details['last_month']} to {last}, where this input ends."
        )
    return Built(details["panel_rows"], details)
