"""The config's macro series, read and lagged."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from lmspark._context.context import Context
from lmspark._method.covariates import Macro
from lmspark._method.months import month_number, month_text


def macro_values(context: Context, names: Iterable[str]) -> Macro:
    """Those of `names` that are series."""
    lags = {keys.name: keys.lag for keys in context.config.macro}
    used = sorted(context.inputs.series.keys() & set(names))
    return {name: {m + lags[name]: value for m, value in context.inputs.series[name].values.items()} for name in used}


def macro_months(context: Context) -> list[int]:
    """Those that the panel's rows take."""
    if context.axis.grain:
        first, last = (month_number(context.runs["clean"].details[key]) for key in ("first_month", "last_month"))
        return [*range(first - (not context.axis.grain.months), last + 1)]
    return sorted({*context.axis.macro_months(np.array(context.loan_counts.months), None).tolist()})


def as_sources(macro: Macro) -> dict[str, dict[str, float]]:
    """The values themselves are recorded, so `verify` and a refresh know them when the files have moved on."""
    return {name: {str(month): value for month, value in series.items()} for name, series in macro.items()}


def from_sources(sources: dict[str, dict[str, float]]) -> Macro:
    return {name: {int(month): value for month, value in series.items()} for name, series in sources.items()}


def warn_about(context: Context, macro: Macro, at_landmark: Iterable[str]) -> None:
    for keys in (keys for keys in context.config.macro if keys.name in macro):
        runs = groupby(macro_months(context), macro[keys.name].__contains__)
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
