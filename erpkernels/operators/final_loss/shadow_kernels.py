"""One step of a final-loss measure at several shadow prices (see `shadow.py`).

The penalties at each markup are a *layer*. Each three neighbouring layers are joined by a parabola,
whose highest point stands for the maximum over all the markups between them.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.surpluses import Surpluses
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import read_curves
from erpkernels.numerics.jit import inline, kernel, lean, specialise
from erpkernels.numerics.lanes import NARROW, higher, lower, store, store_whole, where_greater
from erpkernels.numerics.lanes import load_narrow as load
from erpkernels.numerics.lanes import splat_narrow as splat
from erpkernels.numerics.line_search import Goal
from erpkernels.numerics.rounding import negligible_return
from erpkernels.operators.final_loss.expectation import (
    CURVATURE,
    POSITION,
    SLOPE,
    VALUE,
    Fitted,
    fit,
    quadratics_at,
    room_to_fit,
    segments_of,
)
from erpkernels.operators.final_loss.kernels import PenaltyProblem, room_to_search, search_each
from erpkernels.plans.searches import RARE_SURPLUS, WEALTH_STRIDE


class ShadowProblem(NamedTuple):
    """One period from each of several nodes, whose next penalties are by (layer, surplus)."""

    plain: PenaltyProblem
    later_deltas: Array  # by (node, outcome)
    later_markups: Array  # an odd number, evenly spaced within each parabola


class _Period(NamedTuple):
    """By outcome. At the next markup z′, a position s takes the surplus y to

    y - shift + s (gain - markup) + z′ (s growth + unhedged).
    """

    shifts: Array
    gains: Array
    probabilities: Array
    growths: Array
    unhedged: Array  # the money by which today's δ shares exceed the next date's δ
    later_markups: Array
    markup: float


@inline
def _at_layer(fitted: Fitted, surpluses: Surpluses, row: Any, gain: float) -> tuple[Any, Any, Any]:
    """The penalty after one outcome, its slope in the position, and half of its curvature."""
    constant, linear, quadratic = quadratics_at(fitted, row)
    u, floor = load(fitted.landed, NARROW * row), splat(surpluses.floor)
    rise = linear + quadratic * u
    penalty = constant + rise * u
    moved = where_greater(floor, penalty, splat(0.0), splat(gain))
    return higher(penalty, floor), moved * (rise + quadratic * u), moved * moved * quadratic


@inline
def _between(first: Any, middle: Any, last: Any, t: Any) -> Any:
    """The parabola through those values at -1, 0 and 1."""
    return middle + splat(0.5) * t * (last - first + t * (first + last - middle - middle))


@inline
def _at_the_top(first: Any, middle: Any, last: Any, least_bend: Any) -> tuple[Any, Any, Any]:
    """As `_at_layer`, at the worst markup that those three layers span.

    Inside the no-trade band that markup moves with the position, which adds to the curvature.
    """
    half, one = splat(0.5), splat(1.0)
    per_bend = one / higher(middle[0] + middle[0] - first[0] - last[0], least_bend)
    top = half * (last[0] - first[0]) * per_bend
    t = lower(higher(top, splat(-1.0)), one)
    twist = half * (last[1] - first[1]) + t * (first[1] + last[1] - middle[1] - middle[1])
    in_band = where_greater(one, top * top, half * twist * twist * per_bend, splat(0.0))
    return (
        _between(first[0], middle[0], last[0], t),
        _between(first[1], middle[1], last[1], t),
        _between(first[2], middle[2], last[2], t) + in_band,
    )


@lean
def expect(
    fitted: Fitted, period: _Period, surpluses: Surpluses, trials: Array, count: int
) -> None:
    """As `expectation.expect`, with the worst of the next date's markups after each outcome."""
    shifts, gains, probabilities, growths, unhedged, markups, markup = period
    room, zero, layers = trials.shape[1], splat(0.0), markups.size
    for first in range(0, count, NARROW):
        surplus, position, centre = load(trials, first), load(trials, POSITION * room + first), zero
        for m in range(np.uint64(gains.size)):
            u = surplus - splat(shifts[m]) + position * splat(gains[m] - markup)
            excess = position * splat(growths[m]) + splat(unhedged[m])
            for layer in range(np.uint64(layers)):
                y, at = u + splat(markups[layer]) * excess, NARROW * (m * layers + layer)
                store(fitted.landed, np.int64(at), y)
                store_whole(fitted.segments, np.int64(at), centre + segments_of(y, surpluses))
                centre = centre + splat(float(fitted.quadratics.shape[1]))
        # The layers are known only to within the searches' gap, so a smaller bend means nothing.
        size = higher(surplus, zero - surplus) * splat(1 / (RARE_SURPLUS * surpluses.scale))
        least_bend = splat(2 * surpluses.gap) * (splat(1.0) + size)
        value = slope = curvature = zero
        for m in range(np.uint64(gains.size)):
            row, gain, growth = np.int64(m) * layers, gains[m] - markup, growths[m]
            worst = splat(-np.inf), zero, zero
            low = _at_layer(fitted, surpluses, row, gain + markups[0] * growth)
            for n in range(1, layers, 2):
                middle = _at_layer(fitted, surpluses, row + n, gain + markups[n] * growth)
                high = _at_layer(fitted, surpluses, row + n + 1, gain + markups[n + 1] * growth)
                top, low = _at_the_top(low, middle, high, least_bend), high
                worst = (
                    higher(top[0], worst[0]),
                    where_greater(top[0], worst[0], top[1], worst[1]),
                    where_greater(top[0], worst[0], top[2], worst[2]),
                )
            weight = splat(probabilities[m])
            value, slope = value + weight * worst[0], slope + weight * worst[1]
            curvature = curvature + weight * worst[2]
        store(trials, VALUE * room + first, value)
        store(trials, SLOPE * room + first, slope)
        store(trials, CURVATURE * room + first, curvature + curvature)


_search = specialise(search_each, lean, expect=expect)


@kernel
def least_at_shadows(
    one_step: ShadowProblem, surpluses: Surpluses, at: Array, markups: Array, limits: Array
) -> tuple[Array, Array]:
    """By node, markup and surplus in `at`: the least expected penalty and its position.

    `limits` are on the shares held. The first markup's searches start from an extrapolation of the
    positions at the two nodes before. Each other's start as far from the markup before as at the
    last node.
    """
    (plain, later_deltas, later_markups), nodes = one_step, surpluses.nodes
    rows, outcomes = plain.shifts.shape
    curves = outcomes * later_markups.size
    padded, fitted = np.zeros(curves * nodes.size + 2 * NARROW), room_to_fit(surpluses, curves)
    read, each = padded[NARROW:-NARROW].reshape(outcomes, -1), room_to_search(at)
    out, guesses = np.zeros((rows, markups.size, 2, at.size)), np.zeros((markups.size, at.size))
    spacings = (np.abs(at) + surpluses.core) / surpluses.per_doubling
    for row in range(rows):
        own, price, delta = min(row, len(plain.gains) - 1), plain.prices[row], plain.deltas[row]
        gains, probabilities = plain.gains[own], plain.probabilities[own]
        least, most = (limits - delta) * price
        deviation = np.sqrt(np.sum(probabilities * gains**2)) + 1e-300
        goal = Goal(0.0, negligible_return(deviation), least, most, surpluses.trusting)
        read_curves(plain.penalties, row, 0, read)
        fit(padded, surpluses, fitted)
        growths = plain.later_prices[row] / price
        unhedged = plain.later_prices[row] * (delta - later_deltas[row])
        before, earlier = out[max(row - 1, 0), :, 1], out[max(row - 2, 0), 0, 1]
        for layer, markup in enumerate(markups):
            for j in range(at.size):
                last = before[layer, j]
                stride = WEALTH_STRIDE * spacings[j] / deviation
                each.brackets[j, 0] = max(abs(last - guesses[layer, j]), stride)
                if layer:
                    guess = out[row, layer - 1, 1, j] + (last - before[layer - 1, j]) * (row > 0)
                else:
                    guess = 2 * last - earlier[j] if last * earlier[j] > 0 else last
                guesses[layer, j] = each.starts[j] = each.guesses[j] = guess
            terms = plain.shifts[row], gains, probabilities, growths, unhedged, later_markups
            _search(fitted, _Period(*terms, markup), surpluses, each, goal, out[row, layer])
    return out[:, :, 0], out[:, :, 1]
