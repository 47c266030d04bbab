"""The size of the final loss, where gains count for nothing.

Guo and Zhu ("Equal risk pricing under convex trading constraints", 2017) introduced equal risk
prices with such a measure. At order 2 it is the semi-quadratic loss of deep hedging.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.measures.base import mean_and_deviation
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array

_RARE_LOSS = 0.01  # a probability


@dataclass(frozen=True)
class Shortfall(FinalLoss):
    """(E max(X, 0)^order)^(1 / order). Only a superhedge brings it to zero."""

    order: float

    cash_invariant = coherent = has_bound = False
    least_penalty = 0.0

    @property
    def piecewise_linear(self) -> bool:
        return self.order == 1

    def penalty(self, losses: Array) -> Array:
        return np.maximum(losses, 0.0) ** self.order

    def in_money(self, penalties: Array) -> Array:
        return np.maximum(penalties, 0.0) ** (1 / self.order)

    def realised(self, losses: Array, probabilities: Array) -> tuple[float, float]:
        mean, deviation = mean_and_deviation(self.penalty(losses), probabilities)
        risk = mean ** (1 / self.order)
        return risk, deviation * risk / (self.order * mean) if mean else 0.0

    def capital_needed(self, losses: Array, probabilities: Array) -> float:
        """Any loss counts, however rare, and a quadrature does not show the largest."""
        return math.inf

    def penalty_error(self, error: float) -> float:
        """The root magnifies an error most where the penalty is zero.

        The price then moves by the risk's error over the probability of a loss, which may be small.
        """
        return float(_RARE_LOSS * error**self.order)

    def reach(self, scale: float, resolution: float) -> float:
        # Above order 1 the penalty never becomes linear, so the axis has to lengthen faster.
        return 4 * scale * resolution ** min(self.order, 2)
