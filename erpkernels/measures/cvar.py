"""Conditional value at risk (CVaR, or expected shortfall), and its mixture with the mean.

CVaR is the mean of the worst 1 - level of the losses. An outcome that straddles the quantile counts
in part, as in Rockafellar and Uryasev (Journal of Banking and Finance, 2002).
"""

from dataclasses import dataclass

import numpy as np

from erpkernels.measures.nested import Nested, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel

_FEW = 8  # losses, which are quicker to sort than to bisect further


@inline
def _mass_above(losses: Array, probabilities: Array, threshold: float) -> tuple[float, int]:
    mass, count = 0.0, 0
    for i in range(losses.size):
        above = losses[i] > threshold
        mass += probabilities[i] * above
        count += above
    return mass, count


@kernel
def _tail_weights(losses: Array, probabilities: Array, tail: float, weights: Array) -> None:
    """Fill `weights` with the probabilities conditional on the worst `tail` of the losses.

    A full sort would be slow, so bisection first narrows the quantile down to a few losses.
    """
    low, high = losses[0], losses[0]
    for loss in losses:
        low, high = min(low, loss), max(high, loss)
    resolution = 1e-15 * (abs(low) + abs(high)) + 1e-300
    low, mass_low, count_low, mass_high, count_high = low - resolution, 1.0, losses.size, 0.0, 0
    while count_low - count_high > _FEW and high - low > 4 * resolution:
        middle = 0.5 * (low + high)
        mass, count = _mass_above(losses, probabilities, middle)
        if mass >= tail:
            low, mass_low, count_low = middle, mass, count
        else:
            high, mass_high, count_high = middle, mass, count

    # If many losses are still in the bracket, they are equal, and share the rest of the tail.
    share = (tail - mass_high) / (mass_low - mass_high) if count_low - count_high > _FEW else 0.0
    for i in range(losses.size):
        weights[i] = (
            probabilities[i]
            / tail
            * (1.0 if losses[i] > high else share if losses[i] > low else 0.0)
        )
    if share == 0.0:
        _rank(losses, probabilities, low, high, tail - mass_high, tail, weights)


@inline
def _rank(
    losses: Array,
    probabilities: Array,
    low: float,
    high: float,
    left: float,
    tail: float,
    weights: Array,
) -> None:
    """Give the probability that is `left` in the tail to the losses in low..high, worst first."""
    near, found = np.empty(_FEW, np.int64), 0
    for i in range(losses.size):
        if (losses[i] > low) & (losses[i] <= high) and found < _FEW:
            place = found
            while place > 0 and losses[near[place - 1]] < losses[i]:
                near[place] = near[place - 1]
                place -= 1
            near[place], found = i, found + 1
    for i in near[:found]:
        taken = min(probabilities[i], left)
        weights[i], left = taken / tail, left - taken


@kernel
def _weigh(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    level, weight = settings[0], settings[1] if settings.size > 1 else 1.0
    if level == 0.0:
        weights[:], weight = 0.0, 0.0
    else:
        _tail_weights(losses, probabilities, 1.0 - level, weights)
    for i in range(losses.size):
        weights[i] = (1.0 - weight) * probabilities[i] + weight * weights[i]
    return dot(weights, losses)


@dataclass(frozen=True)
class CVaR(Nested):
    level: float | tuple[float, ...]

    weigh = _weigh
    cautious = ("level",)


@dataclass(frozen=True)
class MeanCVaR(Nested):
    """(1 - weight) mean + weight CVaR.

    The paper's form, mean + κ CVaR, is not used because it does not value a sure loss c at c.
    """

    level: float | tuple[float, ...]
    weight: float

    weigh = _weigh
    cautious = ("level", "weight")
