"""The minimum of a convex function of the stake.

Two tangents of opposite slope bound the minimum from below, so the search knows when it is done.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.jit import lean, specialise


class Goal(NamedTuple):
    gap: float  # by which the value may miss the least
    flat: float  # a slope that is only rounding error
    least: float = -np.inf  # limits on the stake
    most: float = np.inf


Tangent = Callable[[Any, float], tuple[float, float]]  # (problem, stake) -> value, slope
Search = Callable[[Any, float, float, Goal], tuple[float, float]]

_MAX_TRIALS = 200

tangent: Tangent  # bound by `search_along`


def _search(problem: Any, stake: float, stride: float, goal: Goal) -> tuple[float, float]:
    """The least value and its stake, starting at `stake` with a first step of `stride`."""
    gap, flat, least, most = goal
    low, low_value, low_slope = np.nan, np.inf, 0.0
    high, high_value, high_slope = np.nan, np.inf, 0.0
    for trial in range(_MAX_TRIALS):
        stake = min(max(stake, least), most)
        value, slope = tangent(problem, stake)  # noqa: F821
        if abs(slope) <= flat or stake == (most if slope < 0 else least):
            return value, stake
        if slope < 0:
            low, low_value, low_slope = stake, value, slope
        else:
            high, high_value, high_slope = stake, value, slope
        if np.isnan(low + high):
            stake, stride = stake - np.sign(slope) * stride, 3 * stride
            continue
        width, turn = high - low, high_slope - low_slope
        crossing = min(max((low_value - high_value + high_slope * width) / turn, 0.0), width)
        bound = low_value + low_slope * crossing
        if min(low_value, high_value) - bound <= gap or width <= 1e-15 * abs(low):
            break
        # The secant suits a smooth function, and the tangents' crossing one with kinks.
        stake = low + (crossing if trial % 2 else -low_slope * width / turn)
    return (low_value, low) if low_value < high_value else (high_value, high)


def search_along(tangent: Tangent) -> Search:
    return specialise(_search, lean, tangent=tangent)
