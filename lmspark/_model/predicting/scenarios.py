"""The config's scenarios, read from their files and held against the months that they must cover."""

from collections.abc import Collection

import numpy as np

from lmspark._config.modelling import BASE, HINDSIGHT
from lmspark._context.context import Context
from lmspark._context.inputs import read_all
from lmspark._context.sources import reading
from lmspark._errors import LmsparkError
from lmspark._expressions.series import Lookup
from lmspark._model.predicting.futures import Replacement, Scenario
from lmspark._sources.macro import Series
from lmspark._time.months import month_text

_NAMED_REGIONS = 10


def read_scenario(context: Context, scenario: str) -> dict[str, Series]:
    """A scenario's files by series, read once a command, each with the keys of the series that it stands in for."""
    macro, paths = {keys.name: keys for keys in context.config.macro}, context.config.scenarios[scenario]
    files = [macro[name].model_copy(update={"path": path}) for name, path in paths.items()]
    with reading(paths.values()):
        return context.once(f"scenarios.{scenario}", lambda: read_all(files, context.display.notice))


def scenarios(context: Context, needed: Collection[str], first: int, last: int) -> list[Scenario]:
    """`first` is the macro month of the first landmark, and `last` that of the last predicted row."""
    config, found = context.config, [Scenario(BASE, {})]
    if config.predict.hindsight:
        found.append(Scenario(HINDSIGHT, {}, hindsight=True))
        if not needed:
            context.display.notice(f"No model has a series in the row's month, so {HINDSIGHT} equals {BASE}.")
    lags = {keys.name: keys.lag for keys in config.macro}
    for name in config.scenarios:
        files, replaced = read_scenario(context, name), {}
        for its in sorted(files.keys() & {*needed}):
            path, regions, real = config.scenarios[name][its], files[its].regions, context.inputs.series[its].regions
            end, start = min(map(max, regions.values())), max(map(min, regions.values()))
            if end < last - lags[its]:
                raise LmsparkError(
                    f"{path} ends in {month_text(end)}, and scenarios.{name} needs it through "
                    f"{month_text(last - lags[its])}. Extend it, or lower predict.within."
                )
            if start > first + 1:
                context.display.notice(
                    f"{path} begins in {month_text(start)}, so scenarios.{name} has null risks for landmarks before "
                    f"{month_text(start - 1)}."
                )
            if lacking := sorted(real.keys() - regions.keys()):
                listed = ", ".join(lacking[:_NAMED_REGIONS]) + ", …" * (len(lacking) > _NAMED_REGIONS)
                context.display.notice(f"{path} has no values for {listed}, so scenarios.{name} has null risks there.")
            aligned = {region: regions.get(region, {start: np.nan}) for region in real}
            replaced[its] = Replacement(Lookup.of(aligned, lags[its]), lags[its])
        found.append(Scenario(name, replaced))
    return found
