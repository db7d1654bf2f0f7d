"""What a task does with its share of the loans: write each loan's risks, and add up the cohorts' curves.

A cohort is the loans that survive a landmark. A stack is one of them at that landmark, with the months after it. A
tile lays some stacks side by side, as a grid of cells of the shape (months, stacks). A block is a tile with the
design's columns on it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from, gathered
from lmspark._formula.basis import Basis
from lmspark._histories.histories import HistoryFiles
from lmspark._method.covariates import Covariate
from lmspark._method.endings import NO_EVENT_CODE
from lmspark._model.blocks import Tile
from lmspark._model.design import DesignMatrix
from lmspark._model.loans import ModelLoans
from lmspark._model.predicting.futures import Futures, Scenario
from lmspark._model.predicting.outcome import CohortSums, CurveKey, Forecast, Outcome
from lmspark._model.risks import HazardModel, Risks
from lmspark._model.rows import ModelStacks
from lmspark._schemas.names import LANDMARK_AGE
from lmspark._spelling.values import floats
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import MONTH
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.slices import SLICE_ROWS

_CELLS = 1 << 20  # stacks times months, at once
_MOST_UNSEEN = 50


@dataclass(frozen=True)
class ModelToPredict:
    name: str
    events: Sequence[str]
    basis: Basis
    hazard_model: HazardModel
    futures: Futures
    within: Sequence[int]


class _Cohorts(NamedTuple):
    """The stacks to predict, landmark by landmark."""

    loan: np.ndarray  # (stacks,)
    landmark: np.ndarray  # (stacks,)
    weights: np.ndarray  # (weightings, stacks): ones, and then perhaps the exposure

    def take(self, positions: slice) -> "_Cohorts":
        return _Cohorts(self.loan[positions], self.landmark[positions], self.weights[:, positions])


@dataclass(frozen=True)
class Predictor:
    models: Sequence[ModelToPredict]
    scenarios: Sequence[Scenario]
    landmarks: Landmarks
    last_month: int  # of the data, which is always a landmark
    exposure: Covariate | None
    target: TableFiles  # the table predictions

    def predict(self, sources: list[HistoryFiles]) -> Iterator[Outcome]:
        outcome = Outcome()
        for source in sources:
            for rows in gathered(self._tables(source, outcome), SLICE_ROWS):
                outcome.files.append(self.target.write(rows, source.part))
        yield outcome

    def _tables(self, source: HistoryFiles, outcome: Outcome) -> Iterator[pa.Table]:
        """The rows of `predictions` for the loans of one source. All else that is found goes into `outcome`."""
        fixed = source.loans.schema.names
        covariates = [covariate for model in self.models for covariate in model.futures.covariates(fixed)]
        if self.exposure:
            covariates.append(self.exposure)
        loans = ModelLoans(source, covariates)
        cohorts = self._cohorts(loans, outcome)
        for model, scenario in product(self.models, self.scenarios):
            months = max(model.within)
            if model.futures.looks_back:
                months += int((loans.exit - loans.entry).max(initial=0))
            at_once = max(1, _CELLS // months)
            for start in range(0, len(cohorts.loan), at_once):
                batch = cohorts.take(slice(start, start + at_once))
                risks = _risks_within(model, scenario, loans, batch, outcome)
                yield from self._rows(source, model, scenario.name, loans.ids.take(batch.loan), batch.landmark, risks)

    def _cohorts(self, loans: ModelLoans, outcome: Outcome) -> _Cohorts:
        endings = loans.endings
        first, count = self.landmarks.within(loans.entry, endings.cut_at(self.last_month - 1).last_step)
        loan = np.arange(len(count)).repeat(count)
        landmark = count_from(first, count, self.landmarks.every)
        survives = endings.take(loan).survives(landmark)
        live = np.flatnonzero(endings.survives(self.last_month))
        loan = np.concatenate([loan[survives], live])
        landmark = np.concatenate([landmark[survives], np.full(len(live), self.last_month)])
        order = np.argsort(landmark, kind="stable")
        loan, landmark = loan[order], landmark[order]
        weights = [np.ones(len(loan))]
        if self.exposure:
            amounts = floats(loans.at_landmark(self.exposure, loan, landmark))
            outcome.without_exposure += int(np.isnan(amounts).sum())
            weights.append(np.nan_to_num(amounts))
        return _Cohorts(loan, landmark, np.stack(weights))

    def _rows(
        self,
        source: HistoryFiles,
        model: ModelToPredict,
        scenario: str,
        ids: pa.Array,
        landmark: np.ndarray,
        risks: np.ndarray,
    ) -> Iterator[pa.Table]:
        """A table for each event and window, from risks of the shape (events, windows, stacks)."""
        count = len(ids)
        shared = {
            "model": pa.repeat(model.name, count),
            "scenario": pa.repeat(scenario, count),
            "id": ids,
            "origination_month": MONTH.to_dates(np.full(count, source.part.month)),
            "landmark": source.axis.step.to_dates(landmark),
            LANDMARK_AGE: landmark - (source.axis.origin or 0),
        }
        for event, by_window in zip(model.events, risks, strict=True):
            for within, risk in zip(model.within, by_window, strict=True):
                columns = shared | {
                    "event": pa.repeat(event, count),
                    "within": np.full(count, within, np.int32),
                    "risk": pa.array(risk.clip(0, 1), from_pandas=True),
                }
                yield pa.table({name: columns[name] for name in self.target.schema.names}, schema=self.target.schema)


def _risks_within(
    model: ModelToPredict, scenario: Scenario, loans: ModelLoans, cohorts: _Cohorts, outcome: Outcome
) -> np.ndarray:
    """The risks as (events, windows, stacks), NaN where a term is null. Curves and counts go into `outcome`."""
    forecast = Forecast(model.name, scenario.name)
    months = max(model.within)
    count = len(cohorts.loan)
    values = model.futures.values(loans, cohorts.loan, cohorts.landmark, months, scenario)
    stacks = ModelStacks(
        np.arange(count), cohorts.landmark, np.full(count, months), np.full(count, NO_EVENT_CODE), cohorts.weights[0]
    )
    design = DesignMatrix.of(values, model.basis, stacks)
    beta = model.hazard_model.parameters.beta[:, design.block_order]
    by_window = np.full((len(model.events), len(model.within), count), np.nan)
    left_out = design.left_out.copy()
    for block in design.blocks(left_out=left_out):
        risks = model.hazard_model.risks(block.predictor(beta), block.tile.is_row)
        positions = design.kept[block.tile.positions]
        by_window[:, :, positions] = risks.cumulative_incidence[:, np.array(model.within) - 1]
        for landmark, sums in _cohort_sums(risks, block.tile, cohorts.weights[:, positions]):
            outcome.add_curve(CurveKey(model.name, scenario.name, landmark), sums)
    outcome.risks[forecast] += by_window.size
    outcome.null_risks[forecast] += int(np.isnan(by_window).sum())
    outcome.null_columns |= {(forecast, cause) for cause in +left_out}
    outcome.unseen_levels |= {(model.name, level) for level in sorted(design.factors.unseen)[:_MOST_UNSEEN]}
    return by_window


def _cohort_sums(risks: Risks, tile: Tile, weights: np.ndarray) -> Iterator[tuple[int, CohortSums]]:
    """Each landmark among some stacks, with its sums. `weights` is (weightings, stacks)."""
    events = len(risks.incidence)
    # The fields of CohortSums one after another, so that one product sums them all: (quantities, months, stacks).
    ones = np.ones_like(risks.event_free)
    quantities = np.concatenate([ones[None], risks.event_free[None], risks.incidence, risks.cumulative_incidence])
    if tile.is_row is not None:
        quantities[:, np.isnan(risks.incidence[0])] = 0
    landmarks = tile.stacks.landmark
    for start, end in pairwise([0, *np.flatnonzero(np.diff(landmarks)) + 1, len(landmarks)]):
        totals = (quantities[:, :, start:end] @ weights[:, start:end].T).transpose(2, 0, 1)
        sums = CohortSums(totals[:, 0], totals[:, 1], totals[:, 2 : 2 + events], totals[:, 2 + events :])
        yield int(landmarks[start]), sums
