"""The entropic risk, log E exp(aversion X) / aversion, which comes from exponential utility.

It is convex but not coherent, so a party may lower its risk by betting on the stock's drift.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.measures.base import mean_and_deviation
from erpkernels.measures.nested import Nested
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.exponential import exponential
from erpkernels.numerics.extremes import extremes
from erpkernels.numerics.jit import lean


@lean
def _weigh(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    aversion, (_, worst), total = settings[0], extremes(losses), 0.0
    for i in range(losses.size):
        weights[i] = probabilities[i] * exponential(aversion * (losses[i] - worst))
        total += weights[i]
    for i in range(losses.size):
        weights[i] *= 1 / total
    return worst + math.log(total) / aversion


@dataclass(frozen=True)
class Entropic(Nested):
    aversion: float

    weigh = _weigh
    coherent, analytic = False, True

    def realised(self, losses: Array, probabilities: Array) -> tuple[float, float]:
        """Nesting this measure changes nothing, so it can be estimated from the final losses."""
        worst = float(losses.max())
        mean, deviation = mean_and_deviation(
            np.exp(self.aversion * (losses - worst)), probabilities
        )
        return worst + math.log(mean) / self.aversion, deviation / mean / self.aversion
