"""The config's macro series, read and lagged."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from lmspark._context.context import Context
from lmspark._context.sources import reading
from lmspark._method.covariates import Macro
from lmspark._sources.macro import Series
from lmspark._time.months import month_number, month_text

SERIES = "the series "  # before its name, among a stage's sources


def macro_values(context: Context, names: Iterable[str]) -> Macro:
    """Those of `names` that are national series. A regional one is a derived covariate."""
    lags = {keys.name: keys.lag for keys in context.config.macro if not keys.by}
    series = _read_if_named(context, set(names))
    used = sorted(series.keys() & lags.keys())
    return {name: {month + lags[name]: value for month, value in series[name].values.items()} for name in used}


def _read_if_named(context: Context, names: set[str]) -> dict[str, Series]:
    """The series among `names`. If there is none, no file is read."""
    named = names & {keys.name for keys in context.config.macro}
    with reading(keys.path for keys in context.config.macro):
        return {name: context.inputs.series[name] for name in named}


def macro_months(context: Context) -> list[int]:
    """Those that the panel's rows take."""
    if context.axis.grain:
        first, last = (month_number(context.runs["clean"].details[key]) for key in ("first_month", "last_month"))
        return [*range(first - (not context.axis.grain.months), last + 1)]
    return sorted({*context.axis.macro_months(np.array(context.cleaned.loan_counts.months), None).tolist()})


def digests(context: Context, names: Iterable[str]) -> dict[str, str]:
    """Of the series that these names use, as a stage's sources."""
    lookups = context.inputs.lookups(_read_if_named(context, set(context.config.texts.used_by(names))))
    return {SERIES + name: lookup.digest for name, lookup in lookups.items()}


def as_sources(macro: Macro) -> dict[str, dict[str, float]]:
    """The values themselves are recorded, so `verify` and a refresh know them when the files have moved on."""
    return {name: {str(month): value for month, value in series.items()} for name, series in macro.items()}


def from_sources(sources: dict[str, dict[str, float]]) -> Macro:
    return {name: {int(month): value for month, value in series.items()} for name, series in sources.items()}


def warn_about(context: Context, names: Iterable[str], at_landmark: Iterable[str] = ()) -> None:
    """Of the series that these names use."""
    used, at_landmark = map(context.config.texts.used_by, (names, [*at_landmark, *context.config.stack.at_landmark]))
    for keys in (keys for keys in context.config.macro if keys.name in used):
        known_months = {month + keys.lag for its in context.inputs.series[keys.name].regions.values() for month in its}
        runs = groupby(macro_months(context), known_months.__contains__)
        gaps = [[*months] for known, months in runs if not known]
        ranges = [" to ".join(map(month_text, sorted({gap[0], gap[-1]}))) for gap in gaps]
        if ranges:
            listed = ", ".join(ranges[:6]) + (f" and {len(ranges) - 6} more" if ranges[6:] else "")
            context.display.notice(f"The series {keys.name} has no value for {listed}, so it is null there.")
        period = context.inputs.series[keys.name].period
        step = context.axis.step
        whole_periods = step.months and not (step.months % period or keys.lag or context.axis.grain)
        if keys.name in at_landmark and keys.lag < period - 1 and not whole_periods:
            context.display.notice(
                f"One value of {keys.name} covers {period} months, so at a landmark it can reflect later "
                f"months. As a predictor it needs lag = {period - 1} or more."
            )
