"""The cause-specific Cox supermodel, with Breslow's ties, and time counted from the landmark.

η is the linear predictor, w a row's weight and x its columns. A month's risk set is all the rows that lie so many
months after their landmark. A block is the design matrix of some stacks, and a cell is one stack's month. A block's
tile is its grid of cells, as (months, stacks).
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lmspark._model.blocks import Block, Standardisation
from lmspark._model.design import DesignMatrix
from lmspark._model.families.base import Family, FitData, Parameters
from lmspark._model.families.cells import Dense, Factored, Weights, squares, symmetric, totals_by_month, totals_by_stack
from lmspark._model.families.events import EventRows, LoanScores
from lmspark._model.interfaces import Point
from lmspark._model.sums import Sums

_HIGHEST_PREDICTOR = 600  # exp overflows a little above 700


class Cox:
    has_baseline = True

    @np.errstate(all="ignore")
    def likelihood(self, data: FitData, beta: np.ndarray, full: bool) -> Point:
        """The partial likelihood. Its information needs the risk sets' sums, so that reads the rows a second time."""
        sums = data.add_up(partial(_risk_set_sums, beta, data.standardisation, data.months))
        at_risk = np.where(sums.events > 0, sums.at_risk, 1)
        risk_sets = _RiskSets(beta, sums.events / at_risk, sums.totals / at_risk[:, None])
        expected = risk_sets.means * sums.events[:, None]  # (events, terms, months)
        gradient = (sums.observed - expected.sum(axis=2)).ravel()
        if not full:
            return Point(gradient)
        value = float((beta * sums.observed).sum() - (sums.events * np.log(at_risk)).sum())
        second = data.add_up(partial(_square_sums, risk_sets, data.standardisation))
        by_event = second.squares - expected @ risk_sets.means.transpose(0, 2, 1)
        # k, l: events, which share no information; a, b: terms
        information = np.einsum("kl,kab->kalb", np.eye(len(beta)), by_event).reshape(beta.size, -1)
        return Point(gradient, value, information, second.score_squares, risk_sets.baseline_near)

    def hazards(self, predictor: np.ndarray, parameters: Parameters) -> np.ndarray:
        assert parameters.baseline is not None
        months = predictor.shape[1]
        predictor -= (parameters.beta @ parameters.means)[:, None, None]
        rates = np.exp(predictor.clip(max=_HIGHEST_PREDICTOR)) * parameters.baseline[:, :months, None]
        return np.asarray(rates / rates.sum(axis=0).clip(1))  # together they may not exceed 1


FAMILY: Family = Cox()


class _RiskSets(NamedTuple):
    """What the risk sets come to at some coefficients."""

    beta: np.ndarray  # (events, terms)
    baseline: np.ndarray  # (events, months): Breslow's
    means: np.ndarray  # (events, terms, months): of x, weighted by w exp(η)

    def baseline_near(self, beta: np.ndarray) -> np.ndarray:
        """The baseline for coefficients a very small step from these."""
        # k: event; a: term; u: month
        return np.asarray(self.baseline * np.exp(np.einsum("ka,kau->ku", self.beta - beta, self.means)))


@dataclass(frozen=True)
class _RiskSetSums(Sums):
    observed: np.ndarray  # (events, terms): Σ w x over the rows with the event
    events: np.ndarray  # (events, months): Σ w over those rows
    at_risk: np.ndarray  # (events, months): Σ w exp(η)
    totals: np.ndarray  # (events, terms, months): Σ w exp(η) x


@dataclass(frozen=True)
class _SquareSums(Sums):
    squares: np.ndarray  # (events, terms, terms): Σ w exp(η) baseline x xᵀ
    score_squares: np.ndarray  # (coefficients, coefficients): Σ g gᵀ over the loans' Lin and Wei score residuals g


@np.errstate(all="ignore")
def _risk_set_sums(
    beta: np.ndarray, standardisation: Standardisation, months: int, design: DesignMatrix
) -> _RiskSetSums:
    events, terms = beta.shape
    beta = beta[:, design.block_order]
    observed = np.zeros_like(beta)
    event_weights = np.zeros((events, months))
    sums = np.zeros((events, 1 + terms, months))  # of w exp(η), and then of that times each column
    for block in design.blocks(standardisation):
        ended = EventRows.of(block)
        reach = block.tile.months
        observed += ended.totals(block, events)
        event_weights[:, :reach] += ended.by_month(events, reach)
        sums[:, :, :reach] += totals_by_month(block, _rates(block, beta, 1.0))
    order = design.term_order
    return _RiskSetSums(observed[:, order], event_weights, sums[:, 0], sums[:, 1 + order])


@np.errstate(all="ignore")
def _square_sums(risk_sets: _RiskSets, standardisation: Standardisation, design: DesignMatrix) -> _SquareSums:
    events, terms = risk_sets.beta.shape
    beta = risk_sets.beta[:, design.block_order]
    means = risk_sets.means[:, design.block_order]
    sums = np.zeros((events, terms, terms))
    loan_scores = LoanScores.zeros(design, events)
    for block in design.blocks(standardisation):
        ended = EventRows.of(block)
        reach = block.tile.months
        expected = _rates(block, beta, risk_sets.baseline[:, :reach])
        scores = totals_by_stack(block, expected)  # (events, columns, stacks); squaring drops their sign
        scores -= expected.by_stack(means[:, :, :reach])
        from_mean = ended.columns(block).T - means[ended.event, :, ended.month]
        scores[ended.event, :, ended.stack] -= from_mean * ended.weight[:, None]
        loan_scores.add(block, scores)
        sums += squares(block, expected)
    return _SquareSums(symmetric(sums, design.term_order), loan_scores.squares())


def _rates(block: Block, beta: np.ndarray, baseline: np.ndarray | float) -> Weights:
    """w exp(η) times the baseline, a set for each event."""
    weight = block.tile.stacks.weight
    is_row = block.tile.is_row
    if len(block.cell):
        mask = 1 if is_row is None else is_row  # past a stack's end η could overflow, and the rate is zero
        relative = np.exp(block.predictor(beta) * mask) * weight
        return Dense(relative * np.asarray(baseline)[..., None] * mask)
    return Factored(
        np.exp(beta[:, block.stack_columns] @ block.stack) * weight,
        np.exp(beta[:, block.month_columns] @ block.month) * baseline,
        None if is_row is None else is_row.astype(float),
    )
