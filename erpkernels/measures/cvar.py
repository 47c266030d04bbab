"""Conditional value at risk (CVaR, or expected shortfall), and its mixture with the mean.

CVaR is the mean of the worst 1 - level of the losses. An outcome that straddles the quantile counts
in part, as in Rockafellar and Uryasev (Journal of Banking and Finance, 2002).
"""

from dataclasses import dataclass

import numpy as np

from erpkernels.measures.nested import Nested, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.extremes import extremes
from erpkernels.numerics.jit import inline, lean
from erpkernels.numerics.lanes import (
    MEDIUM,
    higher,
    highest,
    load_or,
    lower,
    lowest,
    summed,
    where_greater,
)
from erpkernels.numerics.lanes import splat_medium as splat

_ROUNDING = 1e-9  # by which a weight may miss its value inside or outside the tail


@inline
def _around(losses: Array, probabilities: Array, pivot: float) -> tuple[float, float, float]:
    """The probability above the pivot, the nearest loss not above it, and the nearest above it."""
    at, zero = splat(pivot), splat(0.0)
    mass, below, above = zero, splat(-np.inf), splat(np.inf)
    for start in range(0, losses.size, MEDIUM):
        loss = load_or(losses, start, splat(-np.inf))
        mass = mass + where_greater(loss, at, load_or(probabilities, start, zero), zero)
        below = higher(below, where_greater(loss, at, splat(-np.inf), loss))
        above = lower(above, where_greater(loss, at, loss, splat(np.inf)))
    return summed(mass), highest(below), lowest(above)


@inline
def _bracket(
    losses: Array, probabilities: Array, tail: float, weights: Array, outside: float, inside: float
) -> tuple[float, float]:
    """Two losses that enclose the quantile. They are close if `weights` are of similar losses.

    Those weights are the probabilities times `outside` or `inside` the tail, or between the two at
    its edge. The old tail with its edge has at least the tail's probability, so the quantile is at
    least its lowest loss. Without the edge it has less, so the quantile is at most the highest
    loss outside it. If the weights mark no such sets, the bracket is the whole range.
    """
    zero = partly = wholly = splat(0.0)
    low, high = splat(np.inf), splat(-np.inf)
    for start in range(0, losses.size, MEDIUM):
        loss, weight = load_or(losses, start, splat(-np.inf)), load_or(weights, start, zero)
        probability = load_or(probabilities, start, zero)
        least = splat(outside + _ROUNDING) * probability
        most = splat(inside - _ROUNDING) * probability
        low = lower(low, where_greater(weight, least, loss, splat(np.inf)))
        high = higher(high, where_greater(weight, most, splat(-np.inf), loss))
        partly = partly + where_greater(weight, least, probability, zero)
        wholly = wholly + where_greater(weight, most, probability, zero)
    encloses = summed(wholly) < tail <= summed(partly)
    return (lowest(low), highest(high)) if encloses else extremes(losses)


@inline
def weigh_exactly(
    losses: Array, probabilities: Array, settings: Array, weights: Array
) -> tuple[float, float]:
    """The risk and the quantile. Sorting would be slow, so that is found by bisection."""
    tail, weight = 1.0 - settings[0], settings[1] if settings.size > 1 else 1.0
    outside, inside = 1.0 - weight, 1.0 - weight + weight / tail
    quantile = -np.inf
    if tail < 1 and weight:
        quantile, high = _bracket(losses, probabilities, tail, weights, outside, inside)
        for _ in range(losses.size):
            if not quantile < high:
                break
            middle = 0.5 * (quantile + high)  # which rounds to `high` if nothing lies between
            mass, below, above = _around(
                losses, probabilities, middle if middle < high else quantile
            )
            quantile, high = (above, high) if mass >= tail else (quantile, below)

    beyond, tied = 0.0, 1e-300
    for i in range(losses.size):
        beyond += probabilities[i] if losses[i] > quantile else 0.0
        tied += probabilities[i] if losses[i] == quantile else 0.0
    # The outcomes at the quantile share what is left of the tail.
    at_the_edge = outside + (inside - outside) * min((tail - beyond) / tied, 1.0)
    for i in range(losses.size):
        factor = at_the_edge if losses[i] == quantile else outside
        weights[i] = probabilities[i] * (inside if losses[i] > quantile else factor)
    return dot(weights, losses), quantile


@lean
def _weigh(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    return weigh_exactly(losses, probabilities, settings, weights)[0]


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
