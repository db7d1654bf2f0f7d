"""The config's scenarios, held against the months and the regions that they must cover."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lmspark._config.model import Config
from lmspark._config.modelling import BASE, HINDSIGHT
from lmspark._errors import LmsparkError
from lmspark._expressions.series import Lookup
from lmspark._model.predicting.futures import Replacement, Scenario
from lmspark._sources.macro import Series
from lmspark._time.months import month_text

_NAMED_REGIONS = 10  # in one warning


@dataclass(frozen=True)
class ScenarioNeeds:
    """What the models ask of a scenario."""

    config: Config
    real: Mapping[str, Series]  # the series whose future some model needs, as they really went
    first_month: int  # the calendar month of the first landmark
    last_month: int  # that of the last predicted row
    notice: Callable[[str], None]  # shows a warning to the user

    def scenarios(self, read: Callable[[str], Mapping[str, Series]]) -> list[Scenario]:
        """Every scenario to predict. `read` gives a named one's files, by the series that they stand in for."""
        found = [Scenario(BASE, {})]
        if self.config.predict.hindsight:
            found.append(Scenario(HINDSIGHT, {}, hindsight=True))
            if not self.real:
                self.notice(f"No model has a series in the row's month, so {HINDSIGHT} equals {BASE}.")
        for scenario in self.config.scenarios:
            files = read(scenario)
            needed = sorted(files.keys() & self.real.keys())
            found.append(Scenario(scenario, {name: self._replacement(scenario, name, files[name]) for name in needed}))
        return found

    def _replacement(self, scenario: str, name: str, given: Series) -> Replacement:
        path = self.config.scenarios[scenario][name]
        lag = next(keys.lag for keys in self.config.macro if keys.name == name)
        # The months that every region has.
        start = max(map(min, given.regions.values()))
        end = min(map(max, given.regions.values()))
        if end < self.last_month - lag:
            raise LmsparkError(
                f"{path} ends in {month_text(end)}, and scenarios.{scenario} needs it through "
                f"{month_text(self.last_month - lag)}. Extend it, or lower predict.within."
            )
        if start > self.first_month + 1:
            self.notice(
                f"{path} begins in {month_text(start)}, so scenarios.{scenario} has null risks for landmarks before "
                f"{month_text(start - 1)}."
            )
        real_regions = self.real[name].regions
        if lacking := sorted(real_regions.keys() - given.regions.keys()):
            if len(lacking) > _NAMED_REGIONS:
                lacking = [*lacking[:_NAMED_REGIONS], "…"]
            self.notice(f"{path} has no values for {', '.join(lacking)}, so scenarios.{scenario} has null risks there.")
        aligned = {region: given.regions.get(region, {start: np.nan}) for region in real_regions}
        return Replacement(Lookup.of(aligned, lag), lag)
