"""The one-step problem of a nested measure: the stake in the stock with the least risk.

Risk is convex in the stake, and a measure's `weigh` gives a tangent to it with each value. Two
tangents of opposite slope bound the minimum from below, so the search knows when it is done.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from erpkernels.jit import inline, specialise
from erpkernels.state import Array

# (losses, chances, settings, weights) -> risk. Fills `weights` with the risk's derivative in
# each loss: the probabilities under which the risk is attained.
Weigh = Callable[[Array, Array, Array, Array], float]

_MAX_TRIALS = 200
_LEVEL = 1e-11  # of the returns' deviation: a slope that is only rounding error

weigh: Weigh  # bound for each measure by `best_hedges_under`


@inline
def _hedged(outcomes: Array, returns: Array, stake: float, losses: Array) -> Array:
    for i in range(returns.size):
        losses[i] = outcomes[i] - stake * returns[i]
    return losses


@inline
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@inline
def _least_squares(
    outcomes: Array, returns: Array, chances: Array, mean_return: float, variance: float
) -> tuple[float, float, float]:
    """The stake of least variance, the mean loss that it leaves, and the spread about that."""
    mean, covariance, spread = dot(chances, outcomes), 0.0, 0.0
    for i in range(returns.size):
        covariance += chances[i] * (outcomes[i] - mean) * (returns[i] - mean_return)
    stake = covariance / variance
    left = mean - stake * mean_return
    for i in range(returns.size):
        spread += abs(outcomes[i] - stake * returns[i] - left)
    return stake, left, spread


def _best_hedges(
    outcomes: Array, returns: Array, chances: Array, settings: Array, coherent: bool, gap: float
) -> tuple[Array, Array]:
    """For each row of outcomes, the least risk to within `gap`, and the stake that has it."""
    rows, count = outcomes.shape
    risks, stakes = np.empty(rows), np.empty(rows)
    losses, weights = np.empty(count), np.empty(count)
    mean_return = dot(chances, returns)
    variance = max(dot(chances, (returns - mean_return) ** 2), 1e-30)
    deviation, offset, stride = np.sqrt(variance), 0.0, 0.0
    for row in range(rows):
        guess, left, spread = _least_squares(outcomes[row], returns, chances, mean_return, variance)
        if coherent and spread <= gap:  # the hedge is perfect, and a bet cannot pay
            risks[row], stakes[row] = left, guess
            continue

        # Neighbouring rows depart from least squares alike, so the search starts from there.
        stake, stride = guess + offset, max(stride, 1e-3 * (spread / count + gap) / deviation)
        low, low_risk, low_slope = np.nan, np.inf, 0.0
        high, high_risk, high_slope = np.nan, np.inf, 0.0
        for trial in range(_MAX_TRIALS):
            risk = weigh(_hedged(outcomes[row], returns, stake, losses), chances, settings, weights)  # noqa: F821
            slope = -dot(weights, returns)
            if slope < 0:
                low, low_risk, low_slope = stake, risk, slope
            else:
                high, high_risk, high_slope = stake, risk, slope
            if abs(slope) <= _LEVEL * deviation:
                break
            if np.isnan(low + high):
                stake, stride = stake - np.sign(slope) * stride, 3 * stride
                continue
            width, turn = high - low, high_slope - low_slope
            crossing = min(max((low_risk - high_risk + high_slope * width) / turn, 0.0), width)
            if min(low_risk, high_risk) - (
                low_risk + low_slope * crossing
            ) <= gap or width <= 1e-15 * abs(low):
                break
            # The secant suits a smooth risk, and the tangents' crossing one with kinks.
            stake = low + (crossing if trial % 2 else -low_slope * width / turn)
        risks[row], stakes[row] = (low_risk, low) if low_risk < high_risk else (high_risk, high)
        stride, offset = 0.5 * abs(stakes[row] - guess - offset), stakes[row] - guess
    return risks, stakes


@cache
def best_hedges_under(weigh: Weigh) -> Callable[..., tuple[Array, Array]]:
    return specialise(_best_hedges, weigh=weigh)
