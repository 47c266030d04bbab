"""Mean-upper-semideviation: E X + weight ‖(X - E X)⁺‖, in the norm of the given order."""

from dataclasses import dataclass

from erpkernels.measures.nested import Nested, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.extremes import extremes
from erpkernels.numerics.jit import lean


@lean
def _weigh(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    weight, order = settings[0], settings[1]
    mean, moment, total = dot(probabilities, losses), 0.0, 0.0
    # The largest excess is divided out, so that high powers do not overflow.
    size = max(extremes(losses)[1] - mean, 1e-300)
    for i in range(losses.size):
        weights[i] = max(losses[i] - mean, 0.0) * (1 / size)
    if order != 2:  # in a loop of its own, or the slow power would be taken at order 2 as well
        for i in range(losses.size):
            weights[i] = weights[i] and weights[i] ** (order - 1)
    for i in range(losses.size):
        excess, weights[i] = max(losses[i] - mean, 0.0) * (1 / size), probabilities[i] * weights[i]
        moment, total = moment + weights[i] * excess, total + weights[i]
    norm = moment ** (1 / order)
    factor = weight * norm / moment if moment > 0 else 0.0
    for i in range(losses.size):
        weights[i] = probabilities[i] + factor * (weights[i] - probabilities[i] * total)
    return mean + weight * norm * size


@dataclass(frozen=True)
class Semideviation(Nested):
    weight: float
    order: float

    weigh = _weigh
    cautious = ("weight",)

    @property
    def differentiable(self) -> bool:
        """Below order 2, the curvature is infinite wherever a loss is at the mean."""
        return self.order >= 2
