"""The `clean` stage: input files to loans, panel and rejects."""

from functools import partial

from lmspark._cleaning.job import CleaningJob
from lmspark._cleaning.summary import summarise
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._method.months import month_number, month_text
from lmspark._sources.survey import Survey
from lmspark._stages.stage import Built, Stage, keys_of
from lmspark._warehouse.runs import Run


def clean_stage(config: Config) -> Stage:
    settings = keys_of("input", config.input.model_dump(exclude={"paths", "table"})) | keys_of(
        "clean", dict(config.clean)
    )
    moot = partial(_moot_keys, config.input.through)
    return Stage("clean", [], ["loans", "panel", "rejects"], _build, settings, lambda c: c.inputs.state(), moot)


def _moot_keys(through: str | None, run: Run) -> set[str]:
    """A new `through` changes nothing if neither it nor the old one cuts the input short."""
    before, last = run.basis["settings"]["input.through"], run.details.get("input_last_month")
    if last is None and not run.details["rows_after_through"] and "spells" not in run.details["layouts"]:
        last = before  # a run that did not record it
    return {"input.through"} if last and all(month is None or month >= last for month in (before, through)) else set()


def input_survey(context: Context) -> Survey:
    """Everything about the input that can be known, or refused, before it is cleaned."""
    _refuse_rollback(context)
    return context.inputs.survey(context.warehouse)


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
    found = input_survey(context)
    job = CleaningJob(context, found)
    for notice in sorted(job.reading.notices):
        context.display.notice(notice)
    details = summarise(found, job.reading, job.counts)
    job.write()
    context.forget_cleaned()

    details["last_month"] = month_text(context.loan_counts.months[-1])
    details["first_month"] = month_text(context.loan_counts.months[0])
    before = context.runs.get("clean")
    if before and month_number(before.details["last_month"]) > context.loan_counts.months[-1]:
        context.display.notice(
            f"The warehouse went back from {before.details['last_month']} to {details['last_month']}, "
            "where this input ends."
        )
    return Built(details["panel_rows"], details)
