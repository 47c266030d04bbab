"""One step with wealth and the holding as states. With W(h′, u) the penalty of holding h′,

    V(h, u) = min over h′ of W(h′, u - c S |h′ - h|).

A party who buys cares only for y = u + c S (h - δ), its surplus if it traded to the anchor's hedge
δ at the asking price. So one search for each y finds the band's lower edge, and another its upper.
"""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import read_curves
from erpkernels.numerics.interpolation import limited
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import NARROW
from erpkernels.operators.final_loss.expectation import Surpluses, cell_of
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
    hold,
    spans_of,
)
from erpkernels.operators.final_loss.kernels import Wager
from erpkernels.operators.final_loss.trades import (
    FIRST_STRIDE,
    FOUND,
    TARGET,
    Searches,
    best_nearby,
    room_for,
    search,
    start_search,
)


class Costs(NamedTuple):
    holdings: Array  # the first and the last are the limits
    cost: float  # today's
    closing: float  # charged on the holding as the period ends
    convex: bool  # whether W is


class _Band(NamedTuple):
    """By (side, y), buying first."""

    least: Array
    edges: Array
    further: Array  # see `_scan`. It has a middle axis of holdings, which is empty if W is convex


class _Room(NamedTuple):
    """What all the nodes of a wager share. See Node."""

    padded: Array
    spans: Array
    landed: Array
    cells: Array


@kernel
def _room_for_nodes(wager: Wager, surpluses: Surpluses) -> _Room:
    outcomes = wager.shifts.shape[1]
    padded = np.zeros(outcomes * wager.penalties.table.shape[1] + 2 * NARROW)
    scratch = np.empty((outcomes + 2, NARROW)), np.empty((outcomes, NARROW), np.int32)
    return _Room(padded, spans_of(surpluses), *scratch)


@kernel
def _node_of(wager: Wager, row: int, surpluses: Surpluses, costs: Costs, room: _Room) -> Node:
    padded = room.padded
    own, price = min(row, wager.returns.shape[0] - 1), wager.prices[row]
    gains, outcomes = price * wager.returns[own], wager.shifts.shape[1]
    read = padded[NARROW:-NARROW].reshape(outcomes, -1)
    read_curves(wager.penalties, row, 0, read.shape[1], read)
    return Node(
        padded,
        wager.shifts[row],
        gains,
        costs.closing * wager.later_prices[row],
        wager.chances[own],
        wager.deltas[row],
        price,
        costs.holdings,
        surpluses,
        room.spans,
        room.landed,
        room.cells,
    )


@kernel
def _scan(node: Node, at: Array, toll: float, side: int, trials: Array, further: Array) -> Array:
    """By (holding, y), the least W over the nodes on that side, for a trade from the anchor's
    hedge; or with no side, over all nodes from no shares. Returns the best holdings.
    """
    holdings, least, best = node.holdings, np.full(at.size, np.inf), np.zeros(at.size)
    for step in range(holdings.size):
        i = holdings.size - 1 - step if side > 0 else step
        paid = toll * (side * (holdings[i] - node.delta) if side else abs(holdings[i]))
        for j in range(at.size):
            trials[SURPLUS, j], trials[HOLDING, j] = at[j] - paid, holdings[i]
        hold(node, trials, at.size)
        for j in range(at.size):
            if trials[VALUE, j] < least[j]:
                least[j], best[j] = trials[VALUE, j], holdings[i]
            further[i, j] = least[j]
    return best


@inline
def _read(curve: Array, cell: int, surplus: float, node: Node) -> float:
    """The toll on a huge holding leads far below the nodes, where a curve may be flat. A penalty
    with a floor is taken to rise there as steeply as it can, or that toll would be free.
    """
    spans, deeper = node.spans, 0.0
    if not cell and node.surpluses.floor > -np.inf:
        deeper = max(2 * spans[0, LOW] - spans[0, HIGH] - surplus, 0.0)
        surplus += deeper
    low, high, per_width = spans[cell, LOW], spans[cell, HIGH], spans[cell, PER_WIDTH]
    left, right = curve[cell], curve[cell + 1]
    slope, bow = (right - left) * per_width, 0.0
    if spans[cell, PER_LATER]:
        bow = ((curve[cell + 2] - right) * spans[cell, PER_AFTER] - slope) * spans[cell, PER_LATER]
        earlier = (slope - (left - curve[cell - 1]) * spans[cell, PER_BEFORE]) * spans[
            cell, PER_EARLIER
        ]
        bow = limited(earlier, bow) if cell else max(bow, 0.0)
    return float(deeper + left + (surplus - low) * (slope + bow * (surplus - high)))


@lean
def _from_each_holding(node: Node, toll: float, band: _Band, each: Searches, values: Array) -> None:
    """`values` are flat, by (holding, surplus)."""
    holdings, nodes, (least, edges, further) = node.holdings, node.surpluses.nodes, band
    count = 0
    for i in range(holdings.size):
        for j in range(nodes.size):
            value, settled = np.inf, False
            for way in range(2):
                side = 1 - 2 * way
                level = nodes[j] + side * toll * (holdings[i] - node.delta)
                cell = cell_of(level, node.surpluses)
                left, right = edges[way, cell] - holdings[i], edges[way, cell + 1] - holdings[i]
                if min(side * left, side * right) >= 0:  # short of the band on both sides of y
                    value, settled = _read(least[way], cell, level, node), True
                    break
                if further.size:
                    value = min(value, _read(further[way, i], cell, level, node))
            values[i * nodes.size + j] = value
            if not settled:
                each.trials[SURPLUS, count], each.owners[count] = nodes[j], i * nodes.size + j
                each.trials[HOLDING, count] = each.lines[TARGET, count] = holdings[i]
                count += 1
    best_nearby(node, each, count, toll, edges, values)
    for n in range(values.size):
        values[n] = max(values[n], node.surpluses.floor)


@kernel
def least_with_costs(wager: Wager, surpluses: Surpluses, costs: Costs) -> tuple[Array, Array]:
    """V by (node, holding, surplus), and the band's edges by (node, side, y), buying first.

    Each node's searches start from the last node's edges, moved with the anchor's hedge.
    """
    holdings, nodes, rows = costs.holdings, surpluses.nodes, wager.prices.size
    values, edges = np.empty((rows, holdings.size * nodes.size)), np.empty((rows, 2, nodes.size))
    least, guesses = np.empty((2, nodes.size)), np.zeros((2, nodes.size))
    further = np.zeros((2, 0 if costs.convex else holdings.size, nodes.size))
    room, each = _room_for_nodes(wager, surpluses), room_for(holdings.size * nodes.size)
    for row in range(rows):
        node = _node_of(wager, row, surpluses, costs, room)
        toll, moved = costs.cost * node.price, node.delta - wager.deltas[max(row - 1, 0)]
        for way, side in enumerate((1, -1)):
            best = (
                np.empty(0)
                if costs.convex
                else _scan(node, nodes, toll, side, each.trials, further[way])
            )
            for j in range(nodes.size):
                last = edges[row - 1, way, j] if row else node.delta
                stride = max(abs(last - guesses[way, j]) * (row > 0), FIRST_STRIDE / 4)
                guesses[way, j] = guess = best[j] if best.size else last + moved
                line = nodes[j], side * toll, holdings[0], holdings[-1], guess
                start_search(each, way * nodes.size + j, line, stride)
        search(node, each, 2 * nodes.size)
        for way in range(2):
            for j in range(nodes.size):
                least[way, j] = each.lines[FOUND, way * nodes.size + j]
                edges[row, way, j] = each.lines[TARGET, way * nodes.size + j]
        _from_each_holding(node, toll, _Band(least, edges[row], further), each, values[row])
    return values.reshape(rows, holdings.size, nodes.size), edges


@kernel
def least_from_no_shares(wager: Wager, surpluses: Surpluses, costs: Costs, at: Array) -> Array:
    """V at the wager's first node, at any surpluses."""
    node = _node_of(wager, 0, surpluses, costs, _room_for_nodes(wager, surpluses))
    each = room_for(at.size)
    toll, values, starts = costs.cost * node.price, np.full(at.size, np.inf), np.zeros(at.size)
    if not costs.convex:
        starts = _scan(node, at, toll, 0, each.trials, np.empty((costs.holdings.size, at.size)))
    for j in range(at.size):
        each.trials[SURPLUS, j], each.trials[HOLDING, j] = at[j], 0.0
        each.lines[TARGET, j] = starts[j]
    best_nearby(node, each, at.size, toll, np.empty((2, 0)), values)
    return np.maximum(values, surpluses.floor)
