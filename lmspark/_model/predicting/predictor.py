"""What a task does with its slices: write each loan's risks, and add up the cohorts' curves."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from, gathered
from lmspark._formula.basis import Basis
from lmspark._histories.histories import HistoryFiles
from lmspark._method.covariates import Covariate
from lmspark._model.design import DesignMatrix
from lmspark._model.predicting.futures import Futures, Scenario, at_landmark
from lmspark._model.predicting.hazards import HazardModel, incidence
from lmspark._model.rows import ModelLoans, ModelStacks
from lmspark._schemas.names import LANDMARK_AGE
from lmspark._spelling.values import floats
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import MONTH
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import SLICE_ROWS

PREDICTIONS = pa.schema(
    dict.fromkeys(("model", "scenario", "id"), pa.string())
    | dict.fromkeys(("origination_month", "landmark"), pa.date32())
    | {"event": pa.string(), "within": pa.int32(), "risk": pa.float64()}
)
_CELLS = 1 << 20  # stacks times months, at once
_MOST_UNSEEN = 50


@dataclass(frozen=True)
class ModelToPredict:
    name: str
    events: Sequence[str]
    basis: Basis
    hazards: HazardModel
    futures: Futures
    within: Sequence[int]


@dataclass
class Outcome:
    files: list[DataFile] = field(default_factory=list)
    # By model, scenario and landmark: sums by weighting, then loans, survivors, each event and its risk, then month.
    curves: dict[tuple[str, str, int], np.ndarray] = field(default_factory=dict)
    counts: Counter[tuple[str, ...]] = field(default_factory=Counter)
    unseen: set[tuple[str, str]] = field(default_factory=set)

    def add_curves(self, key: tuple[str, str, int], sums: np.ndarray) -> None:
        self.curves[key] = self.curves.get(key, 0) + sums

    def merge(self, other: "Outcome") -> "Outcome":
        for key, sums in other.curves.items():
            self.add_curves(key, sums)
        self.files += other.files
        self.counts += other.counts
        self.unseen |= other.unseen
        return self


@dataclass(frozen=True)
class Predictor:
    models: Sequence[ModelToPredict]
    scenarios: Sequence[Scenario]
    landmarks: Landmarks
    live: int  # the data's last month
    exposure: Covariate | None
    target: TableFiles

    def predict(self, sources: list[HistoryFiles]) -> Iterator[Outcome]:
        outcome = Outcome()
        for source in sources:
            for rows in gathered(self._tables(source, outcome), SLICE_ROWS):
                outcome.files.append(self.target.write(rows, source.part))
        yield outcome

    def _tables(self, source: HistoryFiles, outcome: Outcome) -> Iterator[pa.Table]:
        covariates = [its for model in self.models for its in model.futures.covariates(source.loans.schema.names)]
        loans = ModelLoans(source, [*covariates, *filter(None, [self.exposure])])
        loan, landmark = self._cohorts(loans)
        weights = np.ones((1, len(loan)))
        if self.exposure:
            amounts = floats(at_landmark(loans, self.exposure, loan, landmark))
            outcome.counts["no exposure",] += int(np.isnan(amounts).sum())
            weights = np.stack([weights[0], np.nan_to_num(amounts)])
        for model, scenario in product(self.models, self.scenarios):
            history = int((loans.exit - loans.entry).max(initial=0)) * model.futures.looks_back
            at_once = max(1, _CELLS // (max(model.within) + history))
            for some in (slice(start, start + at_once) for start in range(0, len(loan), at_once)):
                risks = self._risks(model, scenario, loans, loan[some], landmark[some], weights[:, some], outcome)
                outcome.counts["rows", model.name, scenario.name] += risks.size
                outcome.counts["null", model.name, scenario.name] += int(np.isnan(risks).sum())
                yield from self._rows(source, model, scenario.name, loans.ids.take(loan[some]), landmark[some], risks)

    def _cohorts(self, loans: ModelLoans) -> tuple[np.ndarray, np.ndarray]:
        """The loans that survive each landmark, landmark by landmark."""
        last = loans.exit - (loans.status > 0)
        first, count = self.landmarks.within(loans.entry, np.minimum(last, self.live - 1))
        live = np.flatnonzero(last == self.live)
        loan = np.concatenate([np.arange(len(count)).repeat(count), live])
        landmark = np.concatenate([count_from(first, count, self.landmarks.every), last[live]])
        order = np.argsort(landmark, kind="stable")
        return loan[order], landmark[order]

    def _risks(
        self,
        model: ModelToPredict,
        scenario: Scenario,
        loans: ModelLoans,
        loan: np.ndarray,
        landmark: np.ndarray,
        weights: np.ndarray,
        outcome: Outcome,
    ) -> np.ndarray:
        """By event, `within` and stack."""
        months, own = max(model.within), np.arange(len(loan))
        rows = model.futures.rows(loans, loan, landmark, months, scenario)
        design = DesignMatrix(rows, model.basis, ModelStacks(own, landmark, 0 * own + months, 0 * own, weights[0]))
        risks, left_out = np.full((len(model.events), len(model.within), len(loan)), np.nan), design.left_out
        for block in design.blocks(left_out=left_out):
            free, chances = incidence(model.hazards.of(block, design.order))
            so_far, at, landmarks = chances.cumsum(axis=1), design.kept[block.tile.at], block.tile.stacks.landmark
            risks[:, :, at] = so_far[:, np.array(model.within) - 1]
            sums = np.concatenate([np.ones_like(free)[None], free[None], chances, so_far])
            if block.tile.inside is not None:
                sums[:, np.isnan(chances[0])] = 0
            starts = [0, *np.flatnonzero(np.diff(landmarks)) + 1]
            for start, end in zip(starts, [*starts[1:], len(at)], strict=True):
                totals = sums[:, :, start:end] @ weights[:, at[start:end]].T
                outcome.add_curves((model.name, scenario.name, int(landmarks[start])), totals.transpose(2, 0, 1))
        outcome.counts.update({("cause", model.name, scenario.name, cause): n for cause, n in left_out.items()})
        outcome.unseen |= {(model.name, level) for level in sorted(design.unseen)[:_MOST_UNSEEN]}
        return risks

    def _rows(
        self,
        source: HistoryFiles,
        model: ModelToPredict,
        scenario: str,
        ids: pa.Array,
        landmark: np.ndarray,
        risks: np.ndarray,
    ) -> Iterator[pa.Table]:
        count, axis = len(ids), source.axis
        shared = {"model": pa.repeat(model.name, count), "scenario": pa.repeat(scenario, count), "id": ids}
        shared |= {"origination_month": MONTH.to_dates(np.full(count, source.part.month))}
        shared |= {"landmark": axis.step.to_dates(landmark), LANDMARK_AGE: landmark - (axis.origin or 0)}
        for event, by_within in zip(model.events, risks, strict=True):
            for within, risk in zip(model.within, by_within, strict=True):
                columns = shared | {"event": pa.repeat(event, count), "within": np.full(count, within, np.int32)}
                columns["risk"] = pa.array(risk.clip(0, 1), from_pandas=True)
                yield pa.table({name: columns[name] for name in self.target.schema.names}, schema=self.target.schema)
