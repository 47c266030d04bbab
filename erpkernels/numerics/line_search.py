"""The minimum of a convex function of one variable, such as the risk of a position.

Two tangents of opposite slope cross below the minimum, as in Kelley's cutting-plane method, so the
search can prove that it is within its tolerance. Where the curvature is known, it tries Newton's
steps first.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, lean, specialise


class Goal(NamedTuple):
    """When a search may stop, and where it may look."""

    gap: float  # the tolerance: by how much the value found may exceed the minimum
    flat: float  # a slope that is only rounding error
    least: float  # limits on the position
    most: float
    # Whether to stop, without proof, once Newton's step would gain less than the gap. That is right
    # on average, but an interpolant's slope jumps between segments, so it can be wrong at any one
    # state.
    trusting: bool


# (problem, position) -> value, slope and curvature. A curvature that is unknown is given as zero.
Tangent = Callable[[Any, float], tuple[float, float, float]]
Search = Callable[[Any, float, float, Goal], tuple[float, float]]

MAX_TRIALS, _NEWTON_TRIALS = 200, 4
BRACKET_SIZE = 7
# Newton's step is taken only if it is shorter than this many strides, because a curvature near zero
# says little about what lies far off.
_NEWTON_STRIDES = 30

tangent: Tangent  # bound by `search_along`


class _Bracket(NamedTuple):
    """The nearest trials on either side of the minimum.

    Until there is one on each side, the search walks downhill by a `stride` that grows.
    """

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
    bracket: _Bracket, trial: int, position: float, found: tuple[float, float, float], goal: Goal
) -> tuple[bool, _Bracket, float, float]:
    """Take in a trial. Returns whether the search is done, its bracket, a value and position.

    If it is done, those two are the best found. Otherwise the position is the next to try.
    """
    (value, slope, curvature), (gap, flat, least, most, trusting) = found, goal
    stride, low, low_value, low_slope, high, high_value, high_slope = bracket
    done = abs(slope) <= flat or position == (most if slope < 0 else least)
    if not (done := done or (trusting and slope * slope <= 2 * gap * curvature)):
        if slope < 0:
            low, low_value, low_slope = position, value, slope
        else:
            high, high_value, high_slope = position, value, slope
        newton = position - slope / curvature
        near = trial < _NEWTON_TRIALS and abs(slope) < _NEWTON_STRIDES * stride * curvature
        if near and not (newton <= low or newton >= high):
            position, stride = newton, max(stride, abs(newton - position))
        elif np.isnan(low + high):
            position, stride = position - np.sign(slope) * stride, 3 * stride
        else:
            width, turn = high - low, high_slope - low_slope
            crossing = min(max((low_value - high_value + high_slope * width) / turn, 0.0), width)
            bound = low_value + low_slope * crossing
            done = min(low_value, high_value) - bound <= gap or width <= 1e-15 * abs(low)
            # Alternate the secant, which suits a smooth function, with the tangents' crossing,
            # which suits one with kinks.
            position = low + (crossing if trial % 2 else -low_slope * width / turn)
        if done := done or trial + 1 == MAX_TRIALS:
            value, position = (low_value, low) if low_value < high_value else (high_value, high)
    bracket = _Bracket(stride, low, low_value, low_slope, high, high_value, high_slope)
    return done, bracket, value, min(max(position, least), most)


@inline
def after_kept_trial(
    kept: Array, trial: int, position: float, found: tuple[float, float, float], goal: Goal
) -> tuple[bool, float, float]:
    """As `_after_trial`, for one of many searches that advance together.

    Its bracket is `kept` in an array, which before the first trial need hold only the stride.
    """
    bracket = _Bracket(kept[0], kept[1], kept[2], kept[3], kept[4], kept[5], kept[6])
    done, bracket, value, position = _after_trial(
        bracket if trial else _before_trials(kept[0]), trial, position, found, goal
    )
    kept[0], kept[1], kept[2], kept[3], kept[4], kept[5], kept[6] = bracket
    return done, value, position


def _search(problem: Any, position: float, stride: float, goal: Goal) -> tuple[float, float]:
    """The least value and its position, starting at `position` with a first step of `stride`."""
    bracket, position, value = (
        _before_trials(stride),
        min(max(position, goal.least), goal.most),
        np.nan,
    )
    for trial in range(MAX_TRIALS):
        found = tangent(problem, position)  # noqa: F821
        done, bracket, value, position = _after_trial(bracket, trial, position, found, goal)
        if done:
            break
    return value, position


def search_along(tangent: Tangent) -> Search:
    return specialise(_search, lean, tangent=tangent)
