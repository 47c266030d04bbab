"""The expectile: the e at which level E(X - e)⁺ = (1 - level) E(e - X)⁺."""

from dataclasses import dataclass

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.measures.nested import Nested, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import lean


@lean
def _weigh(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    """The expectile is a weighted mean, in which the losses above it have more weight.

    Any threshold gives such a mean, which is at most the expectile. From there each reweighting
    raises it, until it stops changing. The first threshold is the mean under the last weights.
    """
    level, mean = settings[0], dot(probabilities, losses)
    threshold = expectile = max(mean, dot(weights, losses))
    # `more` is the weight of a loss above the expectile, less that of a loss below it.
    more, total = 2 * level - 1, 1.0
    for passes in range(losses.size + 2):
        threshold, above, excess = expectile, 0.0, 0.0
        for i in range(losses.size):
            probability = probabilities[i] if losses[i] > threshold else 0.0
            above, excess = above + probability, excess + probability * (losses[i] - mean)
        total = 1 - level + more * above
        expectile = mean + more * excess / total
        if passes and expectile <= threshold:
            break
    high, low = level / total, (1 - level) / total
    for i in range(losses.size):
        weights[i] = probabilities[i] * (high if losses[i] > threshold else low)
    return expectile


@dataclass(frozen=True)
class Expectile(Nested):
    level: float | tuple[float, ...]

    weigh = _weigh
    cautious = ("level",)

    def check(self, market: Market) -> None:
        if (least := np.min(self.level)) < 0.5:
            raise InputError(
                f"level is {least:g}, but an expectile is a risk measure only from 0.5 up. Raise "
                "it.",
                "level",
            )
