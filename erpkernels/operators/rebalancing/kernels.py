"""One step with a cost c of trading. With W(h′) the risk of holding h′ through the period,

    V(h) = min over h′ of c S |h′ - h| + W(h′).

W is steep, and may have a kink at its least, so its minima are searched for between the nodes.
V's slope is at most c S, so interpolating V loses little. Within a cell the next date's values
are then linear in h′, and W is convex there: the frictionless problem, with limits.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.measures.nested import Weigh
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.jit import inline, lean, specialise
from erpkernels.numerics.lanes import WIDTH
from erpkernels.numerics.line_search import Goal, Search, Tangent
from erpkernels.operators.nested.kernels import hedged_risk_under, search_under

_FLAT = 1e-13  # of the price: a slope that is only rounding error
# Next date's values bend W by at most c S′ either way, so where W is this many times as steep as
# c S it can never again fall gently enough to matter.
_STEEP_IF_NOT_CONVEX = 4.0
_NONE_UNREAD = Curves.of(np.empty((1, 1, 1)))._replace(cells=np.empty((0, 0), np.uint32))

hedged_risk: Tangent  # these two are bound for each measure by `best_trades_under`
search: Search


class Fan(NamedTuple):
    """From node n, outcome m lands between rows starts[n] + offsets[m] of `curves`."""

    curves: Array  # next date's values, by (row, holding)
    starts: Array
    offsets: Array  # (outcome, 2)
    mix: Array  # the weight of the second offset
    returns: Array  # these two are by (node, outcome), or have one row for all nodes
    chances: Array
    prices: Array
    unread: Curves = _NONE_UNREAD  # if any, each node first reads its own into `curves`


class Terms(NamedTuple):
    holdings: Array  # the first and the last are the limits
    cost: float  # today's
    dearest: float  # cost on any date
    convex: bool  # whether W is
    gap: float
    settings: Array  # of the measure


class Room(NamedTuple):
    """Scratch space: four arrays by outcome, three by holding, and two by side."""

    losses: Array
    gains: Array
    hedged: Array
    weights: Array
    held: Array  # W
    slopes: Array  # of W, on the right
    target: Array
    guesses: Array
    strides: Array

    @classmethod
    def of(cls, outcomes: int, holdings: int) -> "Room":
        return cls(*np.empty((4, outcomes)), *np.empty((3, holdings)), *np.zeros((2, 2)))


@inline
def _read_around(fan: Fan, node: int, cell: int, first: int, last: int) -> tuple[int, int]:
    """Widen the holdings that are read, first..last - 1, to a cell. Few are ever needed."""
    holdings = fan.curves.shape[1]
    if not fan.unread.cells.size or first <= cell < last - 1:
        return first, last
    start = max(cell - WIDTH // 2, 0) if first == last else last
    if first < last and cell < first:
        start = max(first - WIDTH, 0)
    stop = min(start + WIDTH, holdings)
    read_curves(fan.unread, node, start, stop, fan.curves)
    return (start, stop) if first == last else (min(first, start), max(last, stop))


@inline
def _enter(fan: Fan, node: int, cell: int, width: float, losses: Array, gains: Array) -> None:
    """Each outcome's value at the cell's start, and what one more share takes off it."""
    returns, price = fan.returns[min(node, fan.returns.shape[0] - 1)], fan.prices[node]
    curves, start, per_width = fan.curves, fan.starts[node], 1 / width
    for m in range(losses.size):
        near, far, t = start + fan.offsets[m, 0], start + fan.offsets[m, 1], fan.mix[m]
        left = curves[near, cell] + t * (curves[far, cell] - curves[near, cell])
        right = curves[near, cell + 1] + t * (curves[far, cell + 1] - curves[near, cell + 1])
        losses[m], gains[m] = left, price * returns[m] - (right - left) * per_width


@inline
def _tilt(fan: Fan, node: int, holding: float, cost: float, losses: Array, gains: Array) -> None:
    """Count the gain on the cell's first holding, and a cost on every share beyond it."""
    returns, price = fan.returns[min(node, fan.returns.shape[0] - 1)], fan.prices[node]
    for m in range(losses.size):
        losses[m] -= holding * price * returns[m]
        gains[m] -= cost


@inline
def _trade_to(
    best: float, to: float, toll: float, holdings: Array, values: Array, targets: Array
) -> None:
    for j in range(holdings.size):
        values[j], targets[j] = best - toll * holdings[j], to


def _best_trades(fan: Fan, terms: Terms, values: Array, targets: Array, room: Room) -> None:
    """By (node, holding), fill in V and the holding to trade to: if convex, from the limits."""
    holdings, top = terms.holdings, terms.holdings.size - 1
    losses, gains, hedged, weights, held, slopes, target, guesses, strides = room
    centre = int(np.searchsorted(holdings, 0.0))
    for node in range(fan.prices.size):
        chances = fan.chances[min(node, fan.chances.shape[0] - 1)]
        problem: Any = (losses, gains, chances, terms.settings, hedged, weights)
        price, value = fan.prices[node], values[node]
        cost = terms.cost * price
        steep = cost if terms.convex else _STEEP_IF_NOT_CONVEX * terms.dearest * price

        # Walk out from the last node's best holding until W is steeper than any trade's cost.
        low = high = j = centre
        first_read = last_read = 0
        while True:
            cell = min(j, top - 1)
            first_read, last_read = _read_around(fan, node, cell, first_read, last_read)
            _enter(fan, node, cell, holdings[cell + 1] - holdings[cell], losses, gains)
            _tilt(fan, node, holdings[cell], 0.0, losses, gains)
            held[j], slopes[j], _ = hedged_risk(problem, holdings[j] - holdings[cell])  # noqa: F821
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
            best, best_at, toll = np.inf, 0.0, side * cost
            for j in range(high, low - 1, -1) if side > 0 else range(low, high + 1):
                cell = j if side > 0 else j - 1
                falls = low <= cell < high and slopes[cell] + toll < 0
                if falls and (slopes[cell + 1] + toll > 0 or not terms.convex):
                    first, width = holdings[cell], holdings[cell + 1] - holdings[cell]
                    _enter(fan, node, cell, width, losses, gains)
                    _tilt(fan, node, first, toll, losses, gains)
                    guess, stride = guesses[way] - first, max(strides[way], 1e-3 * min(width, 1.0))
                    if not 0 <= guess <= width:
                        guess, stride = (0.0 if guess < 0 else width), max(stride, min(width, 1.0))
                    goal = Goal(terms.gap, _FLAT * price, 0.0, width, False)
                    least, step = search(problem, guess, stride, goal)  # noqa: F821
                    if least + toll * first < best:
                        best, best_at = least + toll * first, first + step
                if held[j] + toll * holdings[j] <= best:
                    best, best_at = held[j] + toll * holdings[j], holdings[j]
                if best - toll * holdings[j] < value[j]:
                    value[j], target[j] = best - toll * holdings[j], best_at
            beyond = slice(0, low) if side > 0 else slice(high + 1, top + 1)
            _trade_to(best, best_at, toll, holdings[beyond], value[beyond], target[beyond])
            strides[way], guesses[way] = abs(best_at - guesses[way]), best_at
        if terms.convex:
            targets[node, 0], targets[node, 1] = target[0], target[top]
        else:
            for j in range(top + 1):
                targets[node, j] = target[j]


@cache
def best_trades_under(weigh: Weigh) -> Callable[[Fan, Terms, Array, Array, Room], None]:
    return specialise(
        _best_trades, lean, hedged_risk=hedged_risk_under(weigh), search=search_under(weigh)
    )
