"""The config's macro series, such as an interest rate by month, read and lagged.

A *national* series has one value a month, and a *regional* one has a value for each region.
"""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from lmspark._config.model import MacroSeries
from lmspark._context.context import Context
from lmspark._context.sources import reading
from lmspark._method.covariates import Macro
from lmspark._sources.macro import Series
from lmspark._time.months import month_number, month_text

SERIES = "the series "  # the prefix of a series' name among a stage's sources
_GAPS_NAMED = 6


def macro_values(context: Context, names: Iterable[str]) -> Macro:
    """The lagged values, by month, of each national series among `names`. A regional one is a derived covariate."""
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
    """The numbers of the months in which the panel's rows look up a series, in order."""
    if context.axis.grain:
        details = context.runs["clean"].details
        first = month_number(details["first_month"])
        if not context.axis.grain.months:  # a day or a week takes its value from the month before
            first -= 1
        return list(range(first, month_number(details["last_month"]) + 1))
    steps = np.array(context.cleaned.loan_counts.months)
    return sorted(set(context.axis.macro_months(steps, None).tolist()))


def digests(context: Context, names: Iterable[str]) -> dict[str, str]:
    """A digest of each series that these covariates use, under its name among a stage's sources."""
    lookups = context.inputs.lookups(_read_if_named(context, set(context.config.texts.used_by(names))))
    return {SERIES + name: lookup.digest for name, lookup in lookups.items()}


def as_sources(macro: Macro) -> dict[str, dict[str, float]]:
    """The series' values for a run's record, so that `verify` and a refresh know them when the files have changed."""
    return {name: {str(month): value for month, value in series.items()} for name, series in macro.items()}


def from_sources(sources: dict[str, dict[str, float]]) -> Macro:
    """The series' values that `as_sources` recorded."""
    return {name: {int(month): value for month, value in series.items()} for name, series in sources.items()}


def warn_about(context: Context, names: Iterable[str], at_landmark: Iterable[str] = ()) -> None:
    """Warn of gaps in the series that these covariates use, and of any that would look past a landmark."""
    config = context.config
    used = config.texts.used_by(names)
    used_at_landmark = config.texts.used_by([*at_landmark, *config.stack.at_landmark])
    for keys in config.macro:
        if keys.name in used:
            _warn_of_gaps(context, keys)
            if keys.name in used_at_landmark:
                _warn_of_later_months(context, keys)


def _warn_of_gaps(context: Context, keys: MacroSeries) -> None:
    regions = context.inputs.series[keys.name].regions
    known_months = {month + keys.lag for values in regions.values() for month in values}
    gaps = []
    for is_known, consecutive in groupby(macro_months(context), key=lambda month: month in known_months):
        if not is_known:
            first, *rest = map(month_text, consecutive)
            gaps.append(f"{first} to {rest[-1]}" if rest else first)
    if not gaps:
        return
    listed = ", ".join(gaps[:_GAPS_NAMED])
    if len(gaps) > _GAPS_NAMED:
        listed += f" and {len(gaps) - _GAPS_NAMED} more"
    context.display.notice(f"The series {keys.name} has no value for {listed}, so it is null there.")


def _warn_of_later_months(context: Context, keys: MacroSeries) -> None:
    """Warn if one value of the series covers months that come after a landmark, as a quarter's mean may."""
    period = context.inputs.series[keys.name].period
    step_months = context.axis.step.months
    steps_are_whole_periods = step_months and step_months % period == 0 and not keys.lag and not context.axis.grain
    if keys.lag < period - 1 and not steps_are_whole_periods:
        context.display.notice(
            f"One value of {keys.name} covers {period} months, so at a landmark it can reflect later "
            f"months. As a predictor it needs lag = {period - 1} or more."
        )
