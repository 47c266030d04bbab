"""Mean-upper-semideviation: E X + weight ‖(X - E X)⁺‖, in the norm of the given order."""

from dataclasses import dataclass

from erpkernels.measures.nested import Nested, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel


@kernel
def _weigh(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    weight, order = settings[0], settings[1]
    mean, moment, total = dot(probabilities, losses), 0.0, 0.0
    size = 1e-300  # the largest excess, divided out so that high powers do not overflow
    for loss in losses:
        size = max(size, loss - mean)
    for i in range(losses.size):
        excess = max(losses[i] - mean, 0.0) / size
        power = excess if order == 2 or excess == 0 else excess ** (order - 1)
        weights[i] = probabilities[i] * power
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
