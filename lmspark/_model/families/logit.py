"""The multinomial logit: in each month, the odds of event k against survival are exp(η_k).

η is the linear predictor, w a row's weight, x its columns, and p_k its chance of status k, where status 0 is
survival. A block is the design matrix of some stacks, and a cell is one stack's month. Where no column varies by
cell, exp(η) is a stack's factor times a month's. A cell then costs one division, and the rest is matrix products. A
block's tile is its grid of cells, as (months, stacks).
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lmspark._model.blocks import Block, Standardisation
from lmspark._model.design import DesignMatrix
from lmspark._model.families.base import Family, FitData, Parameters
from lmspark._model.families.cells import Dense, Factored, Weights, squares, symmetric, totals, totals_by_stack
from lmspark._model.families.events import EventRows, LoanScores
from lmspark._model.interfaces import Point
from lmspark._model.sums import Sums

_MONTHS_A_LOGARITHM = 24  # so many factors are multiplied before one logarithm is taken


class Logit:
    has_baseline = False

    def likelihood(self, data: FitData, beta: np.ndarray, full: bool) -> Point:
        if not full:
            return Point(data.add_up(partial(_gradient_sums, beta, data.standardisation)).gradient)
        sums = data.add_up(partial(_full_sums, beta, data.standardisation))
        # diag(p) − p pᵀ is the sum, over pairs of statuses, of p_k p_l (e_k − e_l)(e_k − e_l)ᵀ.
        statuses = len(beta) + 1
        units = np.eye(statuses)[:, 1:]  # e_k, as (statuses, events)
        first, second = np.triu_indices(statuses, 1)
        signs = units[first] - units[second]
        # j: pair of statuses; k, l: events; a, b: terms
        information = np.einsum("jk,jl,jab->kalb", signs, signs, sums.pair_squares, optimize=True)
        value = float((beta * sums.observed).sum() - sums.log_denominators)
        return Point(sums.gradient, value, information.reshape(beta.size, -1), sums.score_squares)

    def hazards(self, predictor: np.ndarray, parameters: Parameters) -> np.ndarray:
        highest = predictor.max(axis=0).clip(0)  # taken out of every status's odds, so that none overflows
        odds = np.exp(predictor - highest)
        return np.asarray(odds / (np.exp(-highest) + odds.sum(axis=0)))


FAMILY: Family = Logit()


@dataclass(frozen=True)
class _GradientSums(Sums):
    observed: np.ndarray  # (events, terms): Σ w x over the rows with the event
    expected: np.ndarray  # (events, terms): Σ w p_k x

    @property
    def gradient(self) -> np.ndarray:
        return np.asarray(self.observed - self.expected).ravel()


@dataclass(frozen=True)
class _FullSums(_GradientSums):
    log_denominators: float  # Σ w log(1 + Σ exp(η))
    pair_squares: np.ndarray  # (pairs of statuses, terms, terms): Σ w p_k p_l x xᵀ
    score_squares: np.ndarray  # (coefficients, coefficients): Σ g gᵀ over the loans' own gradients g


class _Chances(NamedTuple):
    """A block's chances. The last two fields are only for a full pass."""

    of_events: Weights  # w p_k, a set for each event
    of_pairs: Weights | None = None  # w p_k p_l, a set for each pair of statuses
    log_denominators: float = 0.0


@np.errstate(all="ignore")  # an overflow gives NaN, and the solver shortens its step
def _gradient_sums(beta: np.ndarray, standardisation: Standardisation, design: DesignMatrix) -> _GradientSums:
    beta = beta[:, design.block_order]
    observed = np.zeros_like(beta)
    expected = np.zeros_like(beta)
    for block in design.blocks(standardisation):
        observed += EventRows.of(block).totals(block, len(beta))
        expected += totals(block, _chances(block, beta, full=False).of_events)
    return _GradientSums(observed[:, design.term_order], expected[:, design.term_order])


@np.errstate(all="ignore")
def _full_sums(beta: np.ndarray, standardisation: Standardisation, design: DesignMatrix) -> _FullSums:
    events, terms = beta.shape
    beta = beta[:, design.block_order]
    observed = np.zeros_like(beta)
    expected = np.zeros_like(beta)
    log_denominators = 0.0
    status_pairs = events * (events + 1) // 2
    pair_squares = np.zeros((status_pairs, terms, terms))
    loan_scores = LoanScores.zeros(design, events)
    for block in design.blocks(standardisation):
        chances = _chances(block, beta, full=True)
        assert chances.of_pairs is not None
        ended = EventRows.of(block)
        observed += ended.totals(block, events)
        scores = totals_by_stack(block, chances.of_events)  # (events, columns, stacks); squaring drops their sign
        expected += scores.sum(axis=2)
        scores[ended.event, :, ended.stack] -= (ended.columns(block) * ended.weight).T
        loan_scores.add(block, scores)
        pair_squares += squares(block, chances.of_pairs)
        log_denominators += chances.log_denominators
    order = design.term_order
    return _FullSums(
        observed[:, order], expected[:, order], log_denominators, symmetric(pair_squares, order), loan_scores.squares()
    )


def _chances(block: Block, beta: np.ndarray, full: bool) -> _Chances:
    if len(block.cell):
        return _dense_chances(block, beta, full)
    return _factored_chances(block, beta, full)


def _factored_chances(block: Block, beta: np.ndarray, full: bool) -> _Chances:
    weight = block.tile.stacks.weight
    is_row = block.tile.is_row
    by_status = np.concatenate([0 * beta[:1], beta])  # survival's coefficients are zero
    month_odds = np.exp(by_status[:, block.month_columns] @ block.month)  # (statuses, months)
    stack_odds = np.empty((len(by_status), len(weight)))  # (statuses, stacks)
    stack_odds[0] = 1
    np.exp(by_status[1:, block.stack_columns] @ block.stack, out=stack_odds[1:])
    denominators = month_odds.T @ stack_odds  # (months, stacks)
    log_denominators = _weighted_log_sum(denominators, block) if full else 0.0
    survival = np.divide(1.0 if is_row is None else is_row, denominators, out=denominators)
    of_events = Factored(stack_odds[1:] * weight, month_odds[1:], survival)
    if not full:
        return _Chances(of_events)
    first, second = np.triu_indices(len(by_status), 1)
    of_pairs = Factored(
        stack_odds[first] * of_events.stack[second - 1], month_odds[first] * month_odds[second], survival * survival
    )
    return _Chances(of_events, of_pairs, log_denominators)


def _dense_chances(block: Block, beta: np.ndarray, full: bool) -> _Chances:
    is_row = block.tile.is_row
    predictor = block.predictor(beta)  # (events, months, stacks)
    if is_row is not None:
        predictor *= is_row  # past a stack's end it could overflow
    odds = np.exp(predictor, out=predictor)
    denominators = 1 + odds.sum(axis=0)
    survival = (1 if is_row is None else is_row) / denominators
    of_events = Dense(odds * (survival * block.tile.stacks.weight))
    if not full:
        return _Chances(of_events)
    first, second = np.triu_indices(len(beta) + 1, 1)
    of_pairs = Dense(np.concatenate([survival[None], odds * survival])[first] * of_events.cells[second - 1])
    return _Chances(of_events, of_pairs, _weighted_log_sum(denominators, block))


def _weighted_log_sum(denominators: np.ndarray, block: Block) -> float:
    """Σ w log(denominator) over a block's rows. The denominators are (months, stacks)."""
    if block.tile.is_row is not None:
        denominators = np.where(block.tile.is_row, denominators, 1)
    starts = range(0, len(denominators), _MONTHS_A_LOGARITHM)
    logs = sum(np.log(denominators[start : start + _MONTHS_A_LOGARITHM].prod(axis=0)) for start in starts)
    if not np.isfinite(logs).all():  # a product overflowed
        logs = np.log(denominators).sum(axis=0)
    return float(block.tile.stacks.weight @ logs)
