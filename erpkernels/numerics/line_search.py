"""The minimum of a convex function of the stake.

Two tangents of opposite slope bound the minimum from below, so the search knows when it is done.
Where the curvature is known, Newton's steps come first.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, lean, specialise


class Goal(NamedTuple):
    gap: float  # by which the value may miss the least
    flat: float  # a slope that is only rounding error
    least: float  # limits on the stake
    most: float
    # Whether to stop once Newton's step would gain less than the gap. That is right on average, but
    # an interpolant's slope jumps between cells, so it can be wrong at any one state.
    trusting: bool


# (problem, stake) -> value, slope, and curvature or else zero
Tangent = Callable[[Any, float], tuple[float, float, float]]
Search = Callable[[Any, float, float, Goal], tuple[float, float]]

MAX_TRIALS, _NEWTON_TRIALS = 200, 4
BRACKET_SIZE = 7
_NEWTON_STRIDES = 30  # the longest step: a curvature near zero says little about what lies far off

tangent: Tangent  # bound by `search_along`


class _Bracket(NamedTuple):
    """The nearest trials on either side of the minimum, and the step until there are two."""

    stride: float
    low: float
    low_value: float
    low_slope: float
    high: float
    high_value: float
    high_slope: float


@inline
def _before_trials(stride: float) -> _Bracket:
    return _Bracket(stride, np.nan, np.inf, 0.0, np.nan, np.inf, 0.0)


@inline
def _after_trial(
    bracket: _Bracket, trial: int, stake: float, found: tuple[float, float, float], goal: Goal
) -> tuple[bool, _Bracket, float, float]:
    """Whether the search is done, its bracket, and the best value and stake or else the next."""
    (value, slope, curvature), (gap, flat, least, most, trusting) = found, goal
    stride, low, low_value, low_slope, high, high_value, high_slope = bracket
    done = abs(slope) <= flat or stake == (most if slope < 0 else least)
    if not (done := done or (trusting and slope * slope <= 2 * gap * curvature)):
        if slope < 0:
            low, low_value, low_slope = stake, value, slope
        else:
            high, high_value, high_slope = stake, value, slope
        newton = stake - slope / curvature
        near = trial < _NEWTON_TRIALS and abs(slope) < _NEWTON_STRIDES * stride * curvature
        if near and not (newton <= low or newton >= high):
            stake, stride = newton, max(stride, abs(newton - stake))
        elif np.isnan(low + high):
            stake, stride = stake - np.sign(slope) * stride, 3 * stride
        else:
            width, turn = high - low, high_slope - low_slope
            crossing = min(max((low_value - high_value + high_slope * width) / turn, 0.0), width)
            bound = low_value + low_slope * crossing
            done = min(low_value, high_value) - bound <= gap or width <= 1e-15 * abs(low)
            # The secant suits a smooth function, and the tangents' crossing one with kinks.
            stake = low + (crossing if trial % 2 else -low_slope * width / turn)
        if done := done or trial + 1 == MAX_TRIALS:
            value, stake = (low_value, low) if low_value < high_value else (high_value, high)
    bracket = _Bracket(stride, low, low_value, low_slope, high, high_value, high_slope)
    return done, bracket, value, min(max(stake, least), most)


@inline
def after_kept_trial(
    kept: Array, trial: int, stake: float, found: tuple[float, float, float], goal: Goal
) -> tuple[bool, float, float]:
    """For one of many searches at once, whose bracket is `kept` in an array. Before the first
    trial, that holds only the stride.
    """
    bracket = _Bracket(kept[0], kept[1], kept[2], kept[3], kept[4], kept[5], kept[6])
    done, bracket, value, stake = _after_trial(
        bracket if trial else _before_trials(kept[0]), trial, stake, found, goal
    )
    kept[0], kept[1], kept[2], kept[3], kept[4], kept[5], kept[6] = bracket
    return done, value, stake


def _search(problem: Any, stake: float, stride: float, goal: Goal) -> tuple[float, float]:
    """The least value and its stake, starting at `stake` with a first step of `stride`."""
    bracket, stake, value = _before_trials(stride), min(max(stake, goal.least), goal.most), np.nan
    for trial in range(MAX_TRIALS):
        found = tangent(problem, stake)  # noqa: F821
        done, bracket, value, stake = _after_trial(bracket, trial, stake, found, goal)
        if done:
            break
    return value, stake


def search_along(tangent: Tangent) -> Search:
    return specialise(_search, lean, tangent=tangent)
