"""One step with a proportional transaction cost c.

With W(h′) the risk of holding h′ shares through the period,

    V(h) = min over h′ of c S |h′ - h| + W(h′).

The best policy has a no-trade band: from outside it the party trades to the nearer edge. W is steep
and may have a kink at its minimum, so the edges are searched for between the nodes. Only V is
interpolated, which loses little because its slope is at most c S. Within a segment of holdings the
next date's values are then linear in h′, so W is convex there, and the search is that of the
frictionless problem with limits. A buyer who may exercise has a W that is not convex over the whole
axis, so every segment in which W falls and then rises is searched.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.measures.nested import Weigh, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.jit import inline, lean, specialise
from erpkernels.numerics.lanes import WIDTH
from erpkernels.numerics.line_search import Goal, Search, Tangent
from erpkernels.operators.nested.kernels import hedged_risk_under, search_under
from erpkernels.plans.searches import REBALANCING_STRIDE
from erpkernels.state import WRITER

_FLAT = 1e-13  # of the price: a slope that is only rounding error
# The next date's values change W's slope by at most c S′ either way. So once W is this many times
# as steep as c S, no holding further out can be worth trading to.
STEEP_IF_NOT_CONVEX = 4.0
_NONE_UNREAD = Curves.of(np.empty((1, 1, 1)))._replace(segments=np.empty((0, 0), np.uint32))

hedged_risk: Tangent  # these two are bound for each measure by `best_trades_under`
search: Search


class Exercise(NamedTuple):
    """The next date's values if the option is exercised then, for a kernel to read."""

    unwinding: Curves
    payoffs: Array  # the party's loss, by (node, outcome)
    party: float
    read: Array  # room for one node's `unwinding`, by (outcome, holding)


_NO_EXERCISE = Exercise(_NONE_UNREAD, np.empty((0, 0)), float(WRITER), np.empty((0, 0)))


class RebalancingProblem(NamedTuple):
    """One period from each of several nodes.

    From node n, outcome m reads a mix of the two rows starts[n] + offsets[m] of `curves`.
    """

    curves: Array  # the next date's values, by (row, holding)
    starts: Array
    offsets: Array  # (outcome, 2)
    mix: Array  # the weight of the second offset
    returns: Array  # these two are by (node, outcome), or have one row for all nodes
    probabilities: Array
    prices: Array
    # If given, each node first interpolates its own rows from this into `curves`.
    unread: Curves = _NONE_UNREAD
    exercise: Exercise = _NO_EXERCISE


class Terms(NamedTuple):
    holdings: Array  # the nodes, of which the first and the last are the position limits
    cost: float  # the proportional cost of a trade at this date
    dearest: float  # the highest cost at any date
    convex: bool  # whether W is convex in the holding
    gap: float
    settings: Array  # of the measure


class Scratch(NamedTuple):
    """Scratch space: six arrays by outcome, four by holding, and two by side."""

    losses: Array
    gains: Array
    hedged: Array
    weights: Array
    highest_gains: Array  # `gains` at the highest holding tried so far
    lowest_weights: Array  # `weights` at the lowest
    held: Array  # W
    slopes: Array  # of W, on the right
    end_slopes: Array  # of W at the end of each segment, if W is not convex
    target: Array
    guesses: Array
    strides: Array

    @classmethod
    def of(cls, outcomes: int, holdings: int) -> "Scratch":
        return cls(*np.empty((6, outcomes)), *np.empty((4, holdings)), *np.zeros((2, 2)))


@lean
def _let_the_buyer_choose(
    exercise: Exercise, node: int, start: int, stop: int, curves: Array
) -> None:
    """The buyer takes the lower risk, and the writer must be ready for the higher."""
    unwinding, payoffs, party, read = exercise
    read_curves(unwinding, node, start, stop, read)
    for m in range(curves.shape[0]):
        for j in range(start, stop):
            curves[m, j] = party * max(
                party * curves[m, j], party * (payoffs[node, m] + read[m, j])
            )


@inline
def _read_around(
    one_step: RebalancingProblem, node: int, segment: int, first: int, last: int
) -> tuple[int, int]:
    """Extend the holdings that have been read, first..last - 1, to cover a segment.

    Only those near the no-trade band are ever needed, so the others are never interpolated.
    """
    holdings = one_step.curves.shape[1]
    if not one_step.unread.segments.size or first <= segment < last - 1:
        return first, last
    start = max(segment - WIDTH // 2, 0) if first == last else last
    if first < last and segment < first:
        start = max(first - WIDTH, 0)
    stop = min(start + WIDTH, holdings)
    # WIDTH holdings are read at once, so near the last holding the window moves back to fit.
    start = max(stop - WIDTH, 0)
    read_curves(one_step.unread, node, start, stop, one_step.curves)
    if one_step.exercise.payoffs.size:
        _let_the_buyer_choose(one_step.exercise, node, start, stop, one_step.curves)
    return (start, stop) if first == last else (min(first, start), max(last, stop))


@inline
def _enter_segment(
    one_step: RebalancingProblem, node: int, segment: int, width: float, losses: Array, gains: Array
) -> None:
    """Fill in each outcome's value at the segment's start, and the gain on each further share.

    That gain is net of the change in the next date's value.
    """
    returns, price = (
        one_step.returns[min(node, one_step.returns.shape[0] - 1)],
        one_step.prices[node],
    )
    curves, start, per_width = one_step.curves, one_step.starts[node], 1 / width
    for m in range(losses.size):
        near, far, t = (
            start + one_step.offsets[m, 0],
            start + one_step.offsets[m, 1],
            one_step.mix[m],
        )
        left = curves[near, segment] + t * (curves[far, segment] - curves[near, segment])
        right = curves[near, segment + 1] + t * (
            curves[far, segment + 1] - curves[near, segment + 1]
        )
        losses[m], gains[m] = left, price * returns[m] - (right - left) * per_width


@inline
def _add_holding_and_cost(
    one_step: RebalancingProblem,
    node: int,
    holding: float,
    cost: float,
    losses: Array,
    gains: Array,
) -> None:
    """Add the gain on the `holding` at the segment's start, and a cost on each further share."""
    returns, price = (
        one_step.returns[min(node, one_step.returns.shape[0] - 1)],
        one_step.prices[node],
    )
    for m in range(losses.size):
        losses[m] -= holding * price * returns[m]
        gains[m] -= cost


@inline
def _trade_to(
    best: float, to: float, unit_cost: float, holdings: Array, values: Array, targets: Array
) -> None:
    for j in range(holdings.size):
        values[j], targets[j] = best - unit_cost * holdings[j], to


@inline
def _note_end_slope(room: Scratch, j: int, low: int, high: int) -> None:
    """Of the segment that the walk has just crossed, to the holding j at which `room` stands.

    It needs that segment's gains and the weights at its end, one of which the walk has left behind.
    """
    if low < j:
        room.end_slopes[j - 1] = -dot(room.weights, room.highest_gains)
    elif j < high:
        room.end_slopes[j] = -dot(room.lowest_weights, room.gains)
    for m in range(room.gains.size if j == high else 0):
        room.highest_gains[m] = room.gains[m]
    for m in range(room.gains.size if j == low else 0):
        room.lowest_weights[m] = room.weights[m]


def _best_trades(
    one_step: RebalancingProblem, terms: Terms, values: Array, targets: Array, room: Scratch
) -> None:
    """Fill in V and the holding to trade to, by (node, holding).

    If W is convex, `targets` has only two entries for each node: the edges of the no-trade band.
    """
    holdings, top = terms.holdings, terms.holdings.size - 1
    losses, gains, hedged, weights, _, _, held, slopes, end_slopes, target, guesses, strides = room
    centre = int(np.searchsorted(holdings, 0.0))
    at_ends = slopes[1:] if terms.convex else end_slopes  # of each segment, W's slope or more
    for node in range(one_step.prices.size):
        probabilities = one_step.probabilities[min(node, one_step.probabilities.shape[0] - 1)]
        problem: Any = (losses, gains, probabilities, terms.settings, hedged, weights)
        price, value = one_step.prices[node], values[node]
        cost = terms.cost * price
        steep = cost if terms.convex else STEEP_IF_NOT_CONVEX * terms.dearest * price

        # Walk out from the previous node's best holding until W is steeper than a trade's cost.
        low = high = j = centre
        first_read = last_read = 0
        while True:
            segment = min(j, top - 1)
            first_read, last_read = _read_around(one_step, node, segment, first_read, last_read)
            _enter_segment(
                one_step, node, segment, holdings[segment + 1] - holdings[segment], losses, gains
            )
            _add_holding_and_cost(one_step, node, holdings[segment], 0.0, losses, gains)
            held[j], slopes[j], _ = hedged_risk(problem, holdings[j] - holdings[segment])  # noqa: F821
            if not terms.convex:
                _note_end_slope(room, j, low, high)
            if high < top and slopes[high] < steep:
                high = j = high + 1
            elif low > 0 and slopes[low] > -steep:
                low = j = low - 1
            else:
                break
        for j in range(low, high + 1):
            value[j], centre = np.inf, j if held[j] < held[centre] else centre

        # Buying looks to higher holdings, and selling to lower ones.
        for way, side in enumerate((1, -1)):
            best, best_at, unit_cost = np.inf, 0.0, side * cost
            for j in range(high, low - 1, -1) if side > 0 else range(low, high + 1):
                segment = j if side > 0 else j - 1
                falls = low <= segment < high and slopes[segment] + unit_cost < 0
                if falls and at_ends[segment] + unit_cost > 0:
                    first, width = holdings[segment], holdings[segment + 1] - holdings[segment]
                    _enter_segment(one_step, node, segment, width, losses, gains)
                    _add_holding_and_cost(one_step, node, first, unit_cost, losses, gains)
                    guess, stride = (
                        guesses[way] - first,
                        max(strides[way], REBALANCING_STRIDE * min(width, 1.0)),
                    )
                    if not 0 <= guess <= width:
                        guess, stride = (0.0 if guess < 0 else width), max(stride, min(width, 1.0))
                    goal = Goal(terms.gap, _FLAT * price, 0.0, width, False)
                    least, step = search(problem, guess, stride, goal)  # noqa: F821
                    if least + unit_cost * first < best:
                        best, best_at = least + unit_cost * first, first + step
                if held[j] + unit_cost * holdings[j] <= best:
                    best, best_at = held[j] + unit_cost * holdings[j], holdings[j]
                if best - unit_cost * holdings[j] < value[j]:
                    value[j], target[j] = best - unit_cost * holdings[j], best_at
            beyond = slice(0, low) if side > 0 else slice(high + 1, top + 1)
            _trade_to(best, best_at, unit_cost, holdings[beyond], value[beyond], target[beyond])
            strides[way], guesses[way] = abs(best_at - guesses[way]), best_at
        if terms.convex:
            targets[node, 0], targets[node, 1] = target[0], target[top]
        else:
            for j in range(top + 1):
                targets[node, j] = target[j]


@cache
def best_trades_under(
    weigh: Weigh,
) -> Callable[[RebalancingProblem, Terms, Array, Array, Scratch], None]:
    return specialise(
        _best_trades, lean, hedged_risk=hedged_risk_under(weigh), search=search_under(weigh)
    )
