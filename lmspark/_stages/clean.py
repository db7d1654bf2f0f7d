"""The `clean` stage: input files to the tables loans, panel and rejects.

A *survey* is what a first look at the input tells: its files' layouts, its columns and its time axis. A *tally* counts
the rows and loans that were read, kept and left out. *Further files* are those added since the last run. Where
nothing else has changed, they alone are cleaned, and the tally that the last run stored is carried on.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from lmspark._cleaning.doubts import doubts
from lmspark._cleaning.further import CleanedFurther, EarlierRun, ReadAllError, clean_further, why_never_further
from lmspark._cleaning.job import CleanedInput, clean_all
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.summary import section, summarise
from lmspark._cleaning.tally import TALLY
from lmspark._cleaning.versions import RULES_VERSION
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import SERIES, digests
from lmspark._context.table_input import shared
from lmspark._sources.files.streams import Entry
from lmspark._sources.survey import Survey
from lmspark._stages.changes import altered_table, known_digest
from lmspark._stages.early_checks import (
    check_input_files,
    check_later_stages,
    checked_input_table,
    input_survey,
    warn_if_outdated,
)
from lmspark._stages.stage import Built, Stage, changed_keys, keys_of
from lmspark._time.axis import Axis
from lmspark._time.months import days_in
from lmspark._warehouse.runs import Run


def clean_stage(config: Config) -> Stage:
    return Stage(
        "clean",
        needs=[],
        tables=["loans", "panel", "rejects"],
        build=_build,
        settings=_settings(config),
        sources=_sources,
        moot=partial(_moot_keys, config.input.through),
        locks_everything=True,
        missing_flags=_missing_flags,
        before_lock=check_input_files,
        under_lock=checked_input_table,
        when_left_out=warn_if_outdated,
        look_ahead=check_later_stages,
    )


def _settings(config: Config) -> dict[str, Any]:
    """The config keys that shape the cleaned tables. Where order matters, a table of keys is a list of pairs."""
    input_keys = config.input.model_dump(exclude={"paths", "table", "subjects"})
    input_keys["fixed"] = config.input.fixed or None
    input_keys["compute"] = list(config.input.compute.items()) or None
    clean_keys = dict(config.clean)
    clean_keys["events"] = list(config.clean.events.items()) or None
    return {
        **keys_of("input", input_keys),
        **config.options.subjects_expressions.texts,
        **keys_of("time", config.time.model_dump(exclude_defaults=True)),
        **keys_of("clean", clean_keys),
        **config.texts.settings(config.texts.for_events),
    }


def _missing_flags(context: Context) -> list[str]:
    has_input = context.config.input.paths or context.inputs.table
    return [] if has_input else ["--input", "PATH"]


def _sources(context: Context) -> dict[str, Any]:
    """The fingerprints of the input, and of the series that the conditions of events use."""
    series = digests(context, context.config.texts.for_events)
    if context.inputs.do_without and (run := context.runs.get("clean")):
        recorded_input = {name: state for name, state in run.basis["sources"].items() if not name.startswith(SERIES)}
        return recorded_input | series
    return context.inputs.state() | series


def _moot_keys(through: str | None, run: Run) -> set[str]:
    """The settings whose change does not matter: `input.through`, if neither of its values cuts the input short."""
    old_through = run.basis["settings"]["input.through"]
    input_end = run.details.get("input_last_month")
    if input_end is None and not run.details["rows_after_through"] and "spells" not in run.details["layouts"]:
        input_end = old_through  # an earlier lmspark did not record the end
    if input_end and all(cut is None or _last_day(cut) >= _last_day(input_end) for cut in (old_through, through)):
        return {"input.through"}
    return set()


def _last_day(period: str) -> int:
    _, last_day = days_in(period)
    return last_day


def _further_files(context: Context) -> list[Entry]:
    """The files added since the last run, or none if any other file, any setting or any table has changed."""
    run = context.runs.get("clean")
    if not run or context.force or context.inputs.table or context.config.input.subjects.path:
        return []
    recorded_sources = run.basis["sources"]
    current_sources = _sources(context)
    added = [file for file in context.inputs.files if file.name not in recorded_sources]
    if not added or any(current_sources.get(name) != state for name, state in recorded_sources.items()):
        return []
    changed_settings = set(changed_keys(run.basis["settings"], _settings(context.config))) - {"input.through"}
    if changed_settings or run.details.get("rules") != RULES_VERSION or altered_table(context, run):
        return []
    return added


def _clean(context: Context, survey: Survey) -> CleanedInput | CleanedFurther:
    """Clean the further files alone, where that is enough, or else all of the input. No table is written yet."""
    rules = Rules.of(survey, context.config, context.inputs.lookups(context.config.texts.for_events))
    if files := _further_files(context):
        run = context.runs["clean"]
        try:
            checksums = {name: known_digest(context, run, name) for name in run.wrote}
            earlier = EarlierRun(run.details, context.axis, checksums)
            further = clean_further(survey, files, rules, earlier, context.warehouse, context.workers)
        except ReadAllError as why:
            context.display.note(f"A further file is not enough, since {why}. So all the input is read.")
        else:
            names = ", ".join(file.name for file in files)
            context.display.note(f"Cleaned only {names}, as the other files are unchanged.")
            return further
    sources = [replace(source, entry=shared(source.entry, context.warehouse)) for source in survey.sources]
    return clean_all(survey, sources, rules, context.workers)


def _build(context: Context) -> Built:
    """Clean the input, say what is doubtful about it, and write the three tables."""
    survey = input_survey(context)
    cleaned = _clean(context, survey)
    tally = cleaned.tally
    for notice in sorted({*context.inputs.notices, *tally.reading.notices}):
        context.display.notice(notice)
    details: dict[str, Any] = summarise(survey, tally.reading, tally.counts) | {"rules": RULES_VERSION}
    for doubt in doubts(survey, tally.counts):
        context.display.notice(doubt)
    cleaned.write(context.warehouse)
    context.forget_cleaned(survey.timing.axis)

    if not why_never_further(survey, bool(context.config.clean.events)):
        details[TALLY] = tally.stored()
    details |= _time_range(context, section(tally.counts, "real_day"))
    _warn_if_gone_back(context, details["last_month"])
    return Built(details["panel_rows"], details)


def _time_range(context: Context, real_days: Collection[int]) -> dict[str, Any]:
    """Where the cleaned data begin and end, as the run records it."""
    axis = context.axis
    steps = context.cleaned.loan_counts.months
    if axis.grain:  # the steps are ages, so real dates are given, written as `input.through` has them
        first = axis.grain.text(axis.grain.of_day(min(real_days)))
        last = axis.grain.text(axis.grain.of_day(max(real_days)))
    else:
        first = axis.step.text(steps[0])
        last = axis.step.text(steps[-1])
    last_age = None if axis.origin is None else steps[-1] - axis.origin
    return {"first_month": first, "last_month": last, "last_age": last_age}


def _warn_if_gone_back(context: Context, last_month: str) -> None:
    before = context.runs.get("clean")
    if before and Axis.of(before.details.get("time")) == context.axis and before.details["last_month"] > last_month:
        context.display.notice(
            f"The warehouse went back from {before.details['last_month']} to {last_month}, where this input ends."
        )
