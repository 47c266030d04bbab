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

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.measures.nested import Weigh, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.jit import inline, lean, specialise
from erpkernels.numerics.lanes import (
    MEDIUM,
    NARROW,
    higher,
    load_medium,
    load_narrow,
    lower,
    splat_medium,
    store,
    transposed,
)
from erpkernels.numerics.line_search import Goal, Search, Tangent
from erpkernels.operators.nested.kernels import hedged_risk_under, search_under
from erpkernels.plans.searches import REBALANCING_STRIDE
from erpkernels.state import WRITER

_FLAT = 1e-13  # of the price: a slope that is only rounding error
# The next date's values change W's slope by at most c S′ either way. So once W is this many times
# as steep as c S, no holding further out can be worth trading to.
STEEP_IF_NOT_CONVEX = 4.0

hedged_risk: Tangent  # these two are bound for each measure by `best_trades_under`
search: Search


class Exercise(NamedTuple):
    """The next date's values if the option is exercised then, for a kernel to read."""

    unwinding: Curves
    payoffs: Array  # the party's loss, by (node, outcome)
    party: float


_NO_EXERCISE = Exercise(Curves.of(np.empty((1, 1, 1))), np.empty((0, 0)), float(WRITER))


class RebalancingProblem(NamedTuple):
    """One period from each of several nodes."""

    later: Curves  # the next date's values, by holding
    returns: Array  # these two are by (node, outcome), or have one row for all nodes
    probabilities: Array
    prices: Array
    exercise: Exercise = _NO_EXERCISE


class Terms(NamedTuple):
    holdings: Array  # the nodes, of which the first and the last are the position limits
    cost: float  # the proportional cost of a trade at this date
    dearest: float  # the highest cost at any date
    convex: bool  # whether W is convex in the holding
    gap: float
    settings: Array  # of the measure


class Scratch(NamedTuple):
    """Scratch space: three tables, six arrays by outcome, four by holding, and three by side."""

    later: Array  # one node's next values, by (holding, outcome), padded to whole vectors
    window: Array  # a few holdings of those, by (outcome, holding)
    unwinding: Array  # the same, of the risk that is left after exercise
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
    edges: Array  # the last node's best holdings
    moves: Array  # how far those were from the ones before
    strides: Array

    @classmethod
    def of(cls, outcomes: int, holdings: int) -> "Scratch":
        padded = NARROW * math.ceil(outcomes / NARROW)
        tables = np.empty((holdings + MEDIUM, padded)), *np.zeros((2, padded, MEDIUM))
        return cls(*tables, *np.zeros((6, outcomes)), *np.empty((4, holdings)), *np.zeros((3, 2)))


@lean
def _read_window(one_step: RebalancingProblem, node: int, start: int, room: Scratch) -> None:
    """Fill MEDIUM rows of `room.later`, from `start` on."""
    (unwinding, payoffs, party), outcomes = one_step.exercise, room.losses.size
    later, window = room.later, room.window
    read_curves(one_step.later, node, start, window[:outcomes])
    if payoffs.size:  # the buyer takes the lower risk, and the writer must be ready for the higher
        read_curves(unwinding, node, start, room.unwinding[:outcomes])
        for m in range(outcomes):
            waiting = load_medium(window, MEDIUM * m)
            paid = load_medium(room.unwinding, MEDIUM * m) + splat_medium(payoffs[node, m])
            store(window, MEDIUM * m, higher(waiting, paid) if party > 0 else lower(waiting, paid))
    row = later.shape[1]
    for m in range(0, row, NARROW):
        for j in range(0, MEDIUM, NARROW):
            at, to = MEDIUM * m + j, (start + j) * row + m
            a, b, c, d = transposed(
                load_narrow(window, at),
                load_narrow(window, at + MEDIUM),
                load_narrow(window, at + 2 * MEDIUM),
                load_narrow(window, at + 3 * MEDIUM),
            )
            store(later, to, a)
            store(later, to + row, b)
            store(later, to + 2 * row, c)
            store(later, to + 3 * row, d)


@inline
def _read_around(
    one_step: RebalancingProblem, node: int, segment: int, first: int, last: int, room: Scratch
) -> tuple[int, int]:
    """Extend the holdings that have been read, first..last - 1, to cover a segment.

    Only those near the no-trade band are ever needed, so the others are never interpolated.
    """
    if first <= segment < last - 1:
        return first, last
    if first == last:  # nothing has been read yet
        start = segment + 1 - MEDIUM // 2
    else:
        start = first - MEDIUM if segment < first else last
    start = max(min(start, room.held.size - MEDIUM), 0)
    _read_window(one_step, node, start, room)
    return start if first == last else min(first, start), max(last, start + MEDIUM)


@inline
def _enter_segment(
    room: Scratch, returns: Array, price: float, holdings: Array, segment: int, cost: float
) -> None:
    """Fill in each outcome's loss at the segment's start, and the gain on each further share.

    That gain is net of the share's `cost`, and of the change in the next date's value.
    """
    left, right, losses, gains = (
        room.later[segment],
        room.later[segment + 1],
        room.losses,
        room.gains,
    )
    holding, per_width = holdings[segment], 1 / (holdings[segment + 1] - holdings[segment])
    for m in range(losses.size):
        losses[m] = left[m] - holding * (price * returns[m])
        gains[m] = price * returns[m] - (right[m] - left[m]) * per_width - cost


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
    losses, gains, hedged, weights = room.losses, room.gains, room.hedged, room.weights
    held, slopes, target = room.held, room.slopes, room.target
    edges, moves, strides = room.edges, room.moves, room.strides
    at_ends = slopes[1:] if terms.convex else room.end_slopes  # of each segment, W's slope or more
    for node in range(one_step.prices.size):
        returns = one_step.returns[min(node, one_step.returns.shape[0] - 1)]
        probabilities = one_step.probabilities[min(node, one_step.probabilities.shape[0] - 1)]
        problem: Any = (losses, gains, probabilities, terms.settings, hedged, weights)
        price, value = one_step.prices[node], values[node]
        cost = terms.cost * price
        sheer = STEEP_IF_NOT_CONVEX * terms.dearest * price
        steep = cost if terms.convex else sheer

        # Walk out from where the band seems to be going, until W is steeper than a trade's cost.
        # Interpolation leaves ripples in a flat W, which could stop the walk too soon. So inside
        # the last node's band, it stops only at a slope so `sheer` that nothing beyond can pay.
        likely = (edges[0] + moves[0] + edges[1] + moves[1]) / 2
        low = high = j = min(max(int(np.searchsorted(holdings, likely, side="right")) - 1, 0), top)
        first_read = last_read = 0
        while True:
            segment = min(j, top - 1)
            first_read, last_read = _read_around(
                one_step, node, segment, first_read, last_read, room
            )
            _enter_segment(room, returns, price, holdings, segment, 0.0)
            held[j], slopes[j], _ = hedged_risk(problem, holdings[j] - holdings[segment])  # noqa: F821
            if not terms.convex:
                _note_end_slope(room, j, low, high)
            if high < top and slopes[high] < (sheer if holdings[high] <= edges[1] else steep):
                high = j = high + 1
            elif low > 0 and slopes[low] > -(sheer if holdings[low] >= edges[0] else steep):
                low = j = low - 1
            else:
                break
        value[low : high + 1] = np.inf

        # Buying looks to higher holdings, and selling to lower ones.
        for way, side in enumerate((1, -1)):
            best, best_at, unit_cost = np.inf, 0.0, side * cost
            for j in range(high, low - 1, -1) if side > 0 else range(low, high + 1):
                segment = j if side > 0 else j - 1
                falls = low <= segment < high and slopes[segment] + unit_cost < 0
                if falls and at_ends[segment] + unit_cost > 0:
                    first, width = holdings[segment], holdings[segment + 1] - holdings[segment]
                    _enter_segment(room, returns, price, holdings, segment, unit_cost)
                    guess, stride = (
                        edges[way] + moves[way] - first,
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
            move = (best_at - edges[way]) * (node > 0)
            edges[way], moves[way], strides[way] = best_at, move, abs(move - moves[way])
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
