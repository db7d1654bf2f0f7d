"""The cause-specific Cox supermodel, with Breslow's ties, and time counted from the landmark."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from lmspark._model.design import Block, DesignMatrix
from lmspark._model.fitting.cells import Dense, Factored, Weights, squares, totals_by_month, totals_by_stack
from lmspark._model.fitting.sums import Events, LoanScores, Pass, Point, Sums, symmetric


@dataclass
class Cox:
    run: Pass
    centre: np.ndarray
    scale: np.ndarray
    months: int
    # At the coefficients of the last pass:
    beta: np.ndarray = field(default_factory=lambda: np.zeros(0))
    baseline: np.ndarray = field(default_factory=lambda: np.zeros(0))  # by event and month
    means: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of the risk sets, by event, term and month

    @np.errstate(all="ignore")
    def at(self, beta: np.ndarray, full: bool) -> Point:
        """A full pass needs the risk sets' sums, so it follows a light one."""
        sums = self.run(partial(_risk_sets, beta, self.centre, self.scale, self.months), False)
        events, at_risk = sums["events"], np.where(sums["events"] > 0, sums["at_risk"], 1)
        self.beta, self.baseline, self.means = beta, events / at_risk, sums["totals"] / at_risk[:, None]
        gradient = (sums["observed"] - (self.means * events[:, None]).sum(axis=2)).ravel()
        if not full:
            return Point(gradient)
        value = float((beta * sums["observed"]).sum() - (events * np.log(at_risk)).sum())
        more = self.run(partial(_squares, beta, self.centre, self.scale, self.baseline, self.means), True)
        each = more["squares"] - (self.means * events[:, None]) @ self.means.transpose(0, 2, 1)
        information = np.einsum("kl,kab->kalb", np.eye(len(beta)), each).reshape(beta.size, -1)
        return Point(gradient, value, information, more["spread"])

    def baseline_at(self, beta: np.ndarray) -> np.ndarray:
        """For coefficients a very small step from the last pass's."""
        return np.asarray(self.baseline * np.exp(np.einsum("ka,kau->ku", self.beta - beta, self.means)))


def _risks(block: Block, beta: np.ndarray, baseline: np.ndarray | float) -> Weights:
    """w exp(η) times the baseline."""
    weight, inside = block.tile.stacks.weight, block.tile.inside
    if len(block.cell):
        risks = np.exp(block.predictor(beta) * (1 if inside is None else inside)) * weight
        return Dense(risks * np.asarray(baseline)[..., None] * (1 if inside is None else inside))
    of_stack, of_month, _ = block.split(beta)
    shared = None if inside is None else inside.astype(float)
    return Factored(np.exp(of_stack @ block.stack) * weight, np.exp(of_month @ block.month) * baseline, shared)


@np.errstate(all="ignore")
def _risk_sets(beta: np.ndarray, centre: np.ndarray, scale: np.ndarray, months: int, design: DesignMatrix) -> Sums:
    (count, terms), beta, back = beta.shape, beta[:, design.order], np.argsort(design.order)
    observed, events, sums = np.zeros_like(beta), np.zeros((count, months)), np.zeros((count, 1 + terms, months))
    for block in design.blocks(centre, scale):
        ended, reach = Events.of(block), block.tile.months
        observed += ended.totals(block, count)
        events[:, :reach] += ended.by_month(count, reach)
        sums[:, :, :reach] += totals_by_month(block, _risks(block, beta, 1.0))
    return {"observed": observed[:, back], "events": events, "at_risk": sums[:, 0], "totals": sums[:, 1 + back]}


@np.errstate(all="ignore")
def _squares(
    beta: np.ndarray,
    centre: np.ndarray,
    scale: np.ndarray,
    baseline: np.ndarray,
    means: np.ndarray,
    design: DesignMatrix,
) -> Sums:
    """With Lin and Wei's score residuals."""
    (count, terms), beta, means = beta.shape, beta[:, design.order], means[:, design.order]
    sums, loans = np.zeros((count, terms, terms)), LoanScores(design, count)
    for block in design.blocks(centre, scale):
        ended, reach = Events.of(block), block.tile.months
        expected = _risks(block, beta, baseline[:, :reach])
        scores = totals_by_stack(block, expected)
        scores -= expected.by_stack(means[:, :, :reach])
        own = ended.columns(block).T - means[ended.event, :, ended.month]
        scores[ended.event, :, ended.stack] -= own * ended.weight[:, None]
        loans.add(block, scores)
        sums += squares(block, expected)
    return {"squares": symmetric(sums, design.order), "spread": loans.squares()}
