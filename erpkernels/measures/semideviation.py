"""The mean, plus `weight` times the norm of the given order of the excess over the mean."""

from dataclasses import dataclass

from erpkernels.measures.nested import Nested, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel


@kernel
def _weigh(losses: Array, chances: Array, settings: Array, weights: Array) -> float:
    weight, order = settings[0], settings[1]
    mean, moment, total = dot(chances, losses), 0.0, 0.0
    size = 1e-300  # keeps high powers in range
    for loss in losses:
        size = max(size, loss - mean)
    for i in range(losses.size):
        excess = max(losses[i] - mean, 0.0) / size
        power = excess if order == 2 or excess == 0 else excess ** (order - 1)
        weights[i] = chances[i] * power
        moment, total = moment + weights[i] * excess, total + weights[i]
    norm = moment ** (1 / order)
    factor = weight * norm / moment if moment > 0 else 0.0
    for i in range(losses.size):
        weights[i] = chances[i] + factor * (weights[i] - chances[i] * total)
    return mean + weight * norm * size


@dataclass(frozen=True)
class Semideviation(Nested):
    weight: float
    order: float

    weigh = _weigh
    cautious = ("weight",)
