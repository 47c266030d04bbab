"""The expected penalty of a position, from the next date's penalties at the nodes of surplus.

Those nodes are evenly spaced within each doubling of |surplus| + core. Floating-point numbers are
spaced in the same way, so a surplus's bits give its segment with no search and no logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.surpluses import Surpluses
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import (
    NARROW,
    higher,
    lower,
    octaves,
    store,
    store_whole,
    transposed,
    where_greater,
)
from erpkernels.numerics.lanes import load_narrow as load
from erpkernels.numerics.lanes import splat_narrow as splat
from erpkernels.plans.searches import RARE_SURPLUS

SURPLUS, POSITION, VALUE, SLOPE, CURVATURE = range(5)  # the rows of `trials`
_ONE = 1023 << 52  # the bits of 1.0


@inline
def _extra(surpluses: Surpluses) -> int:
    """The segments on one side that there would not be, if all were as sparse as the tails."""
    return surpluses.usual * (surpluses.per_doubling - surpluses.per_far_doubling)


@inline
def segment_of(surplus: float, surpluses: Surpluses) -> Any:
    bits: Any = np.float64(1.0 + abs(surplus) * (1 / surpluses.core)).view(np.int64) - _ONE
    half, far = surpluses.nodes.size >> 1, ((bits >> 20) * surpluses.per_far_doubling) >> 32
    steps = min(((bits >> 20) * surpluses.per_doubling) >> 32, far + _extra(surpluses), half - 1)
    return half + steps if surplus >= 0 else half - 1 - steps


@inline
def segments_of(surplus: Any, surpluses: Surpluses) -> Any:
    """As `segment_of`, in lanes. The integer part of each result is the segment."""
    zero, half = splat(0.0), (surpluses.nodes.size - 1) / 2
    doubled = octaves(splat(1.0) + higher(surplus, zero - surplus) * splat(1 / surpluses.core))
    far = doubled * splat(float(surpluses.per_far_doubling)) + splat(float(_extra(surpluses)))
    steps = lower(lower(doubled * splat(float(surpluses.per_doubling)), far), splat(half - 0.5))
    return splat(half) + where_greater(zero, surplus, zero - steps, steps)


@inline
def limited_lanes(left: Any, right: Any) -> Any:
    """As `interpolation.limited`."""
    least, most = lower(higher(left, right), splat(0.0)), higher(lower(left, right), splat(0.0))
    return lower(higher(splat(0.5) * (left + right), least + least), most + most)


@inline
def gap_at(surpluses: Surpluses, surplus: float) -> float:
    """A search's tolerance, which is looser at surpluses so large that they seldom occur."""
    return surpluses.gap * (1 + abs(surplus) / (RARE_SURPLUS * surpluses.scale))


class Fitted(NamedTuple):
    """The next date's penalties after each outcome of one node, as piecewise quadratics."""

    quadratics: Array  # coefficients by (outcome, segment, power), padded to four powers
    spans: Array  # by segment: its ends, 1 over its width, and 1 over its width with the next
    landed: Array  # this and `segments` are work arrays, by (outcome, lane)
    segments: Array


@kernel
def room_to_fit(surpluses: Surpluses, outcomes: int) -> Fitted:
    nodes, segments = surpluses.nodes, surpluses.nodes.size - 1
    spans = np.zeros((4, segments + 2 * NARROW))  # after one segment of padding
    spans[0, 1 : segments + 1], spans[1, 1 : segments + 1] = nodes[:-1], nodes[1:]
    spans[2, 1 : segments + 1] = 1 / (nodes[1:] - nodes[:-1])
    if not surpluses.kinked:
        spans[3, 1:segments] = 1 / (nodes[2:] - nodes[:-2])
    scratch = np.empty((outcomes, NARROW)), np.empty((outcomes, NARROW), np.int32)
    return Fitted(np.empty((outcomes, segments + NARROW, 4)), spans, *scratch)


@lean
def fit(values: Array, surpluses: Surpluses, fitted: Fitted) -> None:
    """Fit the limited quadratics of `numerics.interpolation` to the penalties.

    `values` are flat, by (outcome, surplus), with NARROW finite numbers of padding at each end.
    """
    quadratics, spans, _, _ = fitted
    nodes, floor, row = surpluses.nodes, splat(surpluses.floor), spans.shape[1]
    for m in range(quadratics.shape[0]):
        start, out = NARROW + m * nodes.size, m * quadratics.shape[1]
        for segment in range(0, nodes.size - 1, NARROW):
            at, own = start + segment, segment + 1
            before, left = higher(load(values, at - 1), floor), higher(load(values, at), floor)
            right = higher(load(values, at + 1), floor)
            after = higher(load(values, at + 2), floor)
            slope = (right - left) * load(spans, 2 * row + own)
            earlier = slope - (left - before) * load(spans, 2 * row + own - 1)
            later = (after - right) * load(spans, 2 * row + own + 1) - slope
            quadratic = limited_lanes(
                earlier * load(spans, 3 * row + own - 1), later * load(spans, 3 * row + own)
            )
            low, high = load(spans, own), load(spans, row + own)
            constant, linear = (
                left - low * (slope - quadratic * high),
                slope - quadratic * (low + high),
            )
            a, b, c, d = transposed(constant, linear, quadratic, quadratic)
            at = 4 * (out + segment)
            store(quadratics, at, a)
            store(quadratics, at + 4, b)
            store(quadratics, at + 8, c)
            store(quadratics, at + 12, d)
        # A disutility keeps curving at large debts, and that is what limits a bet. So its first
        # segment is extrapolated as a quadratic.
        if surpluses.floor == -np.inf:
            slopes = (
                (values[start + 1] - values[start]) * spans[2, 1],
                (values[start + 2] - values[start + 1]) * spans[2, 2],
            )
            curve = max((slopes[1] - slopes[0]) * spans[3, 1], 0.0)
            quadratics[m, 0, 0] += curve * nodes[0] * nodes[1]
            quadratics[m, 0, 1] -= curve * (nodes[0] + nodes[1])
            quadratics[m, 0, 2] = curve


@inline
def quadratics_at(fitted: Fitted, row: Any) -> Any:
    """The three coefficients, on each lane's segment in that row of `segments`."""
    quadratics, segments = fitted.quadratics, fitted.segments
    return transposed(
        load(quadratics, 4 * segments[row, 0]),
        load(quadratics, 4 * segments[row, 1]),
        load(quadratics, 4 * segments[row, 2]),
        load(quadratics, 4 * segments[row, 3]),
    )[:3]


class Period(NamedTuple):
    """What each outcome of one node does to the surplus. See `PenaltyProblem`."""

    shifts: Array
    gains: Array
    probabilities: Array
    shrinks: Array


@lean
def expect(fitted: Fitted, period: Period, surpluses: Surpluses, trials: Array, count: int) -> None:
    """Fill in the value, slope and curvature of `count` trials of a surplus and a position.

    `trials` must be padded to whole vectors. All the segments are found before any is read, so that
    the loads overlap.
    """
    (quadratics, _, landed, segments), (shifts, gains, probabilities, shrinks) = fitted, period
    room, zero, floor = trials.shape[1], splat(0.0), splat(surpluses.floor)
    outcomes = np.uint64(gains.size)
    for first in range(0, count, NARROW):
        surplus, position, centre = load(trials, first), load(trials, POSITION * room + first), zero
        for m in range(outcomes):
            u = surplus * splat(shrinks[m]) - splat(shifts[m]) + position * splat(gains[m])
            store(landed, NARROW * m, u)
            store_whole(segments, NARROW * m, centre + segments_of(u, surpluses))
            centre = centre + splat(float(quadratics.shape[1]))
        value = slope = curvature = zero
        for m in range(outcomes):
            constant, linear, quadratic = quadratics_at(fitted, m)
            u, probability, r = load(landed, NARROW * m), splat(probabilities[m]), splat(gains[m])
            rise = linear + quadratic * u
            penalty = constant + rise * u
            # The penalty stops at its floor. A line that fell for ever would reward any bet.
            weighted_gain = where_greater(floor, penalty, zero, probability * r)
            value = value + probability * higher(penalty, floor)
            slope, curvature = (
                slope + weighted_gain * (rise + quadratic * u),
                curvature + weighted_gain * r * quadratic,
            )
        store(trials, VALUE * room + first, value)
        store(trials, SLOPE * room + first, slope)
        store(trials, CURVATURE * room + first, curvature + curvature)
