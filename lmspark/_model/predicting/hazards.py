"""A model's hazards, and the risks that follow from them."""

from typing import NamedTuple

import numpy as np

from lmspark._model.design import Block


class HazardModel(NamedTuple):
    beta: np.ndarray  # by event and term
    means: np.ndarray
    baseline: np.ndarray | None  # Cox's, by event and month, at the means

    def of(self, block: Block, order: np.ndarray) -> np.ndarray:
        """By event, month and stack. NaN from the first month that has a null term."""
        eta = block.predictor(self.beta[:, order])
        if self.baseline is None:
            odds = np.exp(eta - (highest := eta.max(axis=0).clip(0)))
            hazards = odds / (np.exp(-highest) + odds.sum(axis=0))
        else:
            eta -= (self.beta @ self.means)[:, None, None]
            rates = np.exp(eta.clip(max=600)) * self.baseline[:, : eta.shape[1], None]
            hazards = rates / rates.sum(axis=0).clip(1)
        inside = block.tile.inside
        return np.asarray(hazards if inside is None else np.where(np.logical_and.accumulate(inside), hazards, np.nan))


def incidence(hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance of no event before each month, and that of each event in it."""
    free = np.ones_like(hazards[0])
    np.cumprod((1 - hazards[:, :-1].sum(axis=0)).clip(0), axis=0, out=free[1:])
    return free, hazards * free
