"""The multinomial logit.

Without columns by cell, exp(η) is a stack's factor times a month's. A cell then costs one division, and the rest
is matrix products.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lmspark._model.design import Block, DesignMatrix
from lmspark._model.fitting.cells import Dense, Factored, Weights, squares, totals, totals_by_stack
from lmspark._model.fitting.sums import Events, LoanScores, Pass, Point, Sums, symmetric

_FACTORS = 24  # that are multiplied before one logarithm is taken


@dataclass
class Logit:
    run: Pass
    centre: np.ndarray
    scale: np.ndarray

    def at(self, beta: np.ndarray, full: bool) -> Point:
        sums = self.run(partial(_sums, beta, self.centre, self.scale, full), full)
        gradient = (sums["observed"] - sums["expected"]).ravel()
        if not full:
            return Point(gradient)
        # diag(p) − p pᵀ is the sum, over pairs of statuses, of p_k p_l (e_k − e_l)(e_k − e_l)ᵀ.
        statuses = np.eye(len(beta) + 1)[:, 1:]
        signs = np.subtract(*(statuses[at] for at in np.triu_indices(len(beta) + 1, 1)))
        information = np.einsum("jk,jl,jab->kalb", signs, signs, sums["pairs"], optimize=True).reshape(beta.size, -1)
        return Point(gradient, float((beta * sums["observed"]).sum() - sums["logs"]), information, sums["spread"])


@np.errstate(all="ignore")  # an overflow gives NaN, and the step is halved
def _sums(beta: np.ndarray, centre: np.ndarray, scale: np.ndarray, full: bool, design: DesignMatrix) -> Sums:
    (events, terms), beta, back = beta.shape, beta[:, design.order], np.argsort(design.order)
    observed, expected, logs = np.zeros_like(beta), np.zeros_like(beta), 0.0
    pairs = np.zeros((events * (events + 1) // 2 * full, terms, terms))
    loans = LoanScores(design, events * full)
    for block in design.blocks(centre, scale):
        chances, products, log_sum = (_dense if len(block.cell) else _factored)(block, beta, full)
        ended = Events.of(block)
        observed += ended.totals(block, events)
        if products is None:
            expected += totals(block, chances)
            continue
        scores = totals_by_stack(block, chances)
        expected += scores.sum(axis=2)
        scores[ended.event, :, ended.stack] -= (ended.columns(block) * ended.weight).T
        loans.add(block, scores)
        pairs += squares(block, products)
        logs += log_sum
    sums = {"observed": observed[:, back], "expected": expected[:, back], "logs": np.array(logs)}
    return sums | {"pairs": symmetric(pairs, design.order), "spread": loans.squares()} if full else sums


def _factored(block: Block, beta: np.ndarray, full: bool) -> tuple[Weights, Weights | None, float]:
    """w p_k for each event; and if `full`, w p_k p_l for each pair of statuses, and Σ w log(1 + Σ exp(η))."""
    of_stack, of_month, _ = block.split(np.concatenate([0 * beta[:1], beta]))
    weight, inside = block.tile.stacks.weight, block.tile.inside
    stack, month = np.empty((len(of_stack), len(weight))), np.exp(of_month @ block.month)
    stack[0] = 1
    np.exp(of_stack[1:] @ block.stack, stack[1:])
    shared = month.T @ stack
    logs = _log_sum(shared, block) if full else 0
    np.divide(1.0 if inside is None else inside, shared, shared)
    chances = Factored(stack[1:] * weight, month[1:], shared)
    if not full:
        return chances, None, 0
    one, other = np.triu_indices(len(stack), 1)
    return chances, Factored(stack[one] * chances.stack[other - 1], month[one] * month[other], shared * shared), logs


def _dense(block: Block, beta: np.ndarray, full: bool) -> tuple[Weights, Weights | None, float]:
    weight, inside, odds = block.tile.stacks.weight, block.tile.inside, block.predictor(beta)
    if inside is not None:
        odds *= inside  # past a stack's end it could overflow
    np.exp(odds, odds)
    total = 1 + odds.sum(axis=0)
    survival = (1 if inside is None else inside) / total
    chances = Dense(odds * (survival * weight))
    if not full:
        return chances, None, 0
    one, other = np.triu_indices(len(beta) + 1, 1)
    return (
        chances,
        Dense(np.concatenate([survival[None], odds * survival])[one] * chances.cells[other - 1]),
        _log_sum(total, block),
    )


def _log_sum(totals: np.ndarray, block: Block) -> float:
    totals = totals if block.tile.inside is None else np.where(block.tile.inside, totals, 1)
    logs = sum(np.log(totals[at : at + _FACTORS].prod(axis=0)) for at in range(0, len(totals), _FACTORS))
    if not np.isfinite(logs).all():
        logs = np.log(totals).sum(axis=0)
    return float(block.tile.stacks.weight @ logs)
