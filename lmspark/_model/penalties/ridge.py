"""The ridge penalty: half the weighted sum of the coefficients' squares."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Ridge:
    strengths: np.ndarray  # (events × terms,): one for each coefficient, and 0 for one that is left free

    def value(self, beta: np.ndarray) -> float:
        return float(self.strengths @ beta.ravel() ** 2 / 2)

    def gradient(self, beta: np.ndarray) -> np.ndarray:
        return np.asarray(self.strengths * beta.ravel())

    def curvature(self) -> np.ndarray:
        return np.diag(self.strengths)
