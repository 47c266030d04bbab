"""One step of a final-loss measure with a transaction cost c.

The state has a holding h and a surplus u. With W(h′, u) the expected penalty of holding h′ through
the period,

    V(h, u) = min over h′ of W(h′, u - c S |h′ - h|).

Let δ be the hedge of the value from which the surplus is measured (see `centre.py`). For a party
who buys, h and u matter only through y = u + c S (h - δ), the surplus that it would have after
trading to δ at the ask. So one search for each y finds the lower edge of the no-trade band. Selling
gives the upper edge in the same way.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.surpluses import Surpluses
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import limited
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import NARROW
from erpkernels.operators.final_loss.expectation import segment_of
from erpkernels.operators.final_loss.held import (
    HIGH,
    HOLDING,
    LOW,
    PER_AFTER,
    PER_BEFORE,
    PER_EARLIER,
    PER_LATER,
    PER_WIDTH,
    SURPLUS,
    VALUE,
    Node,
    Unread,
    hold,
    spans_of,
)
from erpkernels.operators.final_loss.kernels import PenaltyProblem
from erpkernels.operators.final_loss.trades import (
    FOUND,
    TARGET,
    Searches,
    best_nearby,
    room_for,
    search,
    start_search,
)
from erpkernels.plans.searches import LEAST_TRADE_STRIDE


class Costs(NamedTuple):
    holdings: Array  # the nodes, of which the first and the last are the position limits
    cost: float  # the proportional cost of a trade at this date
    closing: float  # the proportional cost of closing the holding, if the period is the last
    convex: bool  # whether W is convex in the holding


class _Band(NamedTuple):
    """The no-trade band's edges, and W at each, by (side, y). Side 0 buys and side 1 sells."""

    least: Array
    edges: Array
    # By (side, holding, y): the result of `_scan`. It has no holdings if W is convex.
    further: Array
    fits: Array  # room for each segment's `_fit` of `least`, and the further out of its two edges


class _Scratch(NamedTuple):
    """Work arrays that every node reuses. See `Node` for what they hold."""

    padded: Array
    spans: Array
    landed: Array
    segments: Array
    read_for: Array


@kernel
def _room_for_nodes(one_step: PenaltyProblem, surpluses: Surpluses) -> _Scratch:
    outcomes = one_step.shifts.shape[1]
    padded = np.zeros(outcomes * one_step.penalties.table.shape[1] + 2 * NARROW)
    scratch = np.empty((outcomes + 2, NARROW)), np.empty((outcomes, NARROW), np.int32)
    read_for = np.full(one_step.penalties.table.shape[1] // surpluses.nodes.size, -1)
    return _Scratch(padded, spans_of(surpluses), scratch[0], scratch[1], read_for)


@kernel
def _node_of(
    one_step: PenaltyProblem, row: int, surpluses: Surpluses, costs: Costs, room: _Scratch
) -> Node:
    padded = room.padded
    own, price = min(row, one_step.gains.shape[0] - 1), one_step.prices[row]
    gains, outcomes = price * one_step.gains[own], one_step.shifts.shape[1]
    read = padded[NARROW:-NARROW].reshape(costs.holdings.size, outcomes, -1)
    return Node(
        padded,
        one_step.shifts[row],
        gains,
        costs.closing * one_step.later_prices[row],
        one_step.probabilities[own],
        one_step.deltas[row],
        price,
        costs.holdings,
        surpluses,
        room.spans,
        room.landed,
        room.segments,
        Unread(one_step.penalties, row, read, room.read_for),
    )


@kernel
def _scan(
    node: Node, at: Array, unit_cost: float, side: int, trials: Array, further: Array
) -> Array:
    """Try every node of the holdings, since W may have several local minima. Returns the best.

    It fills `further`, by (holding, y), with the least W at that holding or beyond it on that
    `side`, after the cost of a trade from δ. With a side of zero, the trade is from no shares.
    """
    holdings, least, best = node.holdings, np.full(at.size, np.inf), np.zeros(at.size)
    for step in range(holdings.size):
        i = holdings.size - 1 - step if side > 0 else step
        paid = unit_cost * (side * (holdings[i] - node.delta) if side else abs(holdings[i]))
        for j in range(at.size):
            trials[SURPLUS, j], trials[HOLDING, j] = at[j] - paid, holdings[i]
        hold(node, trials, at.size)
        for j in range(at.size):
            if trials[VALUE, j] < least[j]:
                least[j], best[j] = trials[VALUE, j], holdings[i]
            further[i, j] = least[j]
    return best


@inline
def _fit(curve: Array, segment: Any, spans: Array) -> tuple[float, float]:
    """The slope of a penalty's chord over that segment, and its quadratic coefficient."""
    left, right = curve[segment], curve[segment + 1]
    slope = (right - left) * spans[segment, PER_WIDTH]
    if not spans[segment, PER_LATER]:
        return slope, 0.0
    after = (curve[segment + 2] - right) * spans[segment, PER_AFTER]
    before = (left - curve[segment - 1]) * spans[segment, PER_BEFORE]
    later = (after - slope) * spans[segment, PER_LATER]
    earlier = (slope - before) * spans[segment, PER_EARLIER]
    return slope, limited(earlier, later) if segment else max(later, 0.0)


@inline
def _read(
    left: float, fitted: tuple[float, float], segment: Any, surplus: float, node: Node
) -> float:
    """Interpolate a penalty at a surplus in that segment, at whose start it is `left`.

    The cost of trading a huge holding can take the surplus far below the nodes, where the curve may
    happen to be flat. A penalty with a floor is therefore continued there with a slope of -1, its
    steepest. Otherwise such a trade would seem free.
    """
    (slope, quadratic), deeper = fitted, 0.0
    low, high = node.spans[segment, LOW], node.spans[segment, HIGH]
    if not segment and node.surpluses.floor > -np.inf:
        deeper = max(2 * low - high - surplus, 0.0)
        surplus += deeper
    return float(deeper + left + (surplus - low) * (slope + quadratic * (surplus - high)))


@lean
def _from_each_holding(
    node: Node, unit_cost: float, band: _Band, each: Searches, values: Array
) -> None:
    """Fill `values`, which are flat and by (holding, surplus), with V at one node.

    Outside the no-trade band, V is W at the band's edge. Elsewhere it needs a search of its own.
    """
    holdings, nodes, (least, edges, further, fits) = node.holdings, node.surpluses.nodes, band
    for way in range(2):
        side = 1 - 2 * way
        for j in range(nodes.size - 1):
            fits[way, j, 0], fits[way, j, 1] = _fit(least[way], j, node.spans)
            fits[way, j, 2] = min(side * edges[way, j], side * edges[way, j + 1])
    count = 0
    for i in range(holdings.size):
        holding, own = holdings[i], values[i * nodes.size :]
        for j in range(np.uint64(nodes.size)):
            own[j] = np.inf
            for way in range(2):
                side, at = 1 - 2 * way, np.uint64(way)
                level = nodes[j] + side * unit_cost * (holding - node.delta)
                segment = np.uint64(segment_of(level, node.surpluses))
                # Outside the band at both ends of y's segment, so the party trades to its edge.
                if fits[at, segment, 2] >= side * holding:
                    fitted = fits[at, segment, 0], fits[at, segment, 1]
                    own[j] = _read(least[at, segment], fitted, segment, level, node)
                    break
                if further.size:
                    curve = further[way, i]
                    fitted = _fit(curve, np.int64(segment), node.spans)
                    own[j] = min(own[j], _read(curve[segment], fitted, segment, level, node))
            else:
                each.trials[SURPLUS, count], each.owners[count] = nodes[j], i * nodes.size + j
                each.trials[HOLDING, count] = each.lines[TARGET, count] = holding
                count += 1
    best_nearby(node, each, count, unit_cost, edges, values)
    for n in range(values.size):
        values[n] = max(values[n], node.surpluses.floor)


@kernel
def least_with_costs(
    one_step: PenaltyProblem, surpluses: Surpluses, costs: Costs
) -> tuple[Array, Array]:
    """V by (node, holding, surplus), and the band's edges by (node, side, y), buying first.

    Each node's searches start from the previous node's edges, shifted by the change in δ.
    """
    holdings, nodes, rows = costs.holdings, surpluses.nodes, one_step.prices.size
    values, edges = np.empty((rows, holdings.size * nodes.size)), np.empty((rows, 2, nodes.size))
    least, guesses = np.empty((2, nodes.size)), np.zeros((2, nodes.size))
    further = np.zeros((2, 0 if costs.convex else holdings.size, nodes.size))
    fits = np.empty((2, nodes.size, 3))
    room, each = _room_for_nodes(one_step, surpluses), room_for(holdings.size * nodes.size)
    for row in range(rows):
        node = _node_of(one_step, row, surpluses, costs, room)
        unit_cost, moved = costs.cost * node.price, node.delta - one_step.deltas[max(row - 1, 0)]
        for way, side in enumerate((1, -1)):
            best = (
                np.empty(0)
                if costs.convex
                else _scan(node, nodes, unit_cost, side, each.trials, further[way])
            )
            for j in range(nodes.size):
                last = edges[row - 1, way, j] if row else node.delta
                stride = max(abs(last - guesses[way, j]) * (row > 0), LEAST_TRADE_STRIDE)
                guesses[way, j] = guess = best[j] if best.size else last + moved
                line = nodes[j], side * unit_cost, holdings[0], holdings[-1], guess
                start_search(each, way * nodes.size + j, line, stride)
        search(node, each, 2 * nodes.size)
        for way in range(2):
            for j in range(nodes.size):
                least[way, j] = each.lines[FOUND, way * nodes.size + j]
                edges[row, way, j] = each.lines[TARGET, way * nodes.size + j]
        _from_each_holding(
            node, unit_cost, _Band(least, edges[row], further, fits), each, values[row]
        )
    return values.reshape(rows, holdings.size, nodes.size), edges


@kernel
def least_from_no_shares(
    one_step: PenaltyProblem, surpluses: Surpluses, costs: Costs, at: Array
) -> Array:
    """V at the first node only, for a party with no shares, at each surplus in `at`."""
    node = _node_of(one_step, 0, surpluses, costs, _room_for_nodes(one_step, surpluses))
    each = room_for(at.size)
    unit_cost, values, starts = costs.cost * node.price, np.full(at.size, np.inf), np.zeros(at.size)
    if not costs.convex:
        starts = _scan(
            node, at, unit_cost, 0, each.trials, np.empty((costs.holdings.size, at.size))
        )
    for j in range(at.size):
        each.trials[SURPLUS, j], each.trials[HOLDING, j] = at[j], 0.0
        each.lines[TARGET, j] = starts[j]
    best_nearby(node, each, at.size, unit_cost, np.empty((2, 0)), values)
    return np.maximum(values, surpluses.floor)
