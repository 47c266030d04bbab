"""One step with wealth and the holding as states. With W(h′, u) the penalty of holding h′,

    V(h, u) = min over h′ of W(h′, u - c S |h′ - h|).

A party who buys cares only for y = u + c S (h - δ), its surplus if it traded to the anchor's hedge
δ at the asking price. So one search for each y finds the band's lower edge, and another its upper.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import read_curves
from erpkernels.numerics.interpolation import limited
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.line_search import Goal, search_along
from erpkernels.solvers.wealth.expectation import Surpluses, cell_of, gap_at
from erpkernels.solvers.wealth.kernels import Wager

_FLAT = 1e-13  # of the price: a slope that is only rounding error
_FIRST_STRIDE = 0.02  # shares


class Costs(NamedTuple):
    holdings: Array  # the first and the last are the limits
    cost: float  # today's
    closing: float  # charged on the holding as the period ends
    convex: bool  # whether W is


class _Node(NamedTuple):
    penalties: Array  # next date's, by (outcome and holding, surplus)
    shifts: Array
    gains: Array  # of one share
    closing: Array  # its cost
    chances: Array
    delta: float
    price: float
    holdings: Array
    surpluses: Surpluses
    widths: Array  # by cell of surplus: 1 over its width, and over its width with the next


class _Band(NamedTuple):
    """By (side, y), buying first."""

    least: Array
    edges: Array
    further: Array  # see `_scan`. It has a middle axis of holdings, which is empty if W is convex


@inline
def _read(curves: Array, row: int, t: float, surplus: float, node: _Node) -> Any:
    """Between two rows: the value, its slope in the surplus, and its rise to the next row."""
    surpluses, widths = node.surpluses, node.widths
    nodes = surpluses.nodes
    i = np.int64(cell_of(surplus, 1 / surpluses.core, surpluses.per_doubling, nodes.size - 1))
    left_rise, right_rise = (
        curves[row + 1, i] - curves[row, i],
        curves[row + 1, i + 1] - curves[row, i + 1],
    )
    left, right = curves[row, i] + t * left_rise, curves[row, i + 1] + t * right_rise
    slope, offset, bow = (right - left) * widths[0, i], surplus - nodes[i], 0.0
    if not surpluses.kinked and 0 < i < nodes.size - 2:
        before = curves[row, i - 1] + t * (curves[row + 1, i - 1] - curves[row, i - 1])
        after = curves[row, i + 2] + t * (curves[row + 1, i + 2] - curves[row, i + 2])
        bow = limited(
            (slope - (left - before) * widths[0, i - 1]) * widths[1, i - 1],
            ((after - right) * widths[0, i + 1] - slope) * widths[1, i],
        )
    elif i == 0 and surpluses.floor == -np.inf:  # see `kernels._fit`
        after = curves[row, 2] + t * (curves[row + 1, 2] - curves[row, 2])
        bow = max(((after - right) * widths[0, 1] - slope) * widths[1, 0], 0.0)
    to_end = surplus - nodes[i + 1]
    rise = left_rise + offset * widths[0, i] * (right_rise - left_rise)
    return left + offset * (slope + bow * to_end), slope + bow * (offset + to_end), rise


@lean
def _held(node: _Node, holding: float, surplus: float) -> tuple[float, float, float]:
    """W, and its slopes in the holding and in the surplus."""
    holdings, beyond = node.holdings, holding - node.delta
    row = min(max(int(np.searchsorted(holdings, holding, side="right")) - 1, 0), holdings.size - 2)
    per_width = 1 / (holdings[row + 1] - holdings[row])
    t, curves = (holding - holdings[row]) * per_width, node.penalties
    value, in_holding, in_surplus, side = 0.0, 0.0, 0.0, 1.0 if holding >= 0 else -1.0
    for m in range(node.gains.size):
        closing = side * node.closing[m]
        following = surplus + beyond * node.gains[m] - holding * closing - node.shifts[m]
        penalty, slope, rise = _read(curves, m * holdings.size + row, t, following, node)
        if penalty < node.surpluses.floor:  # past the last node
            penalty, slope, rise = node.surpluses.floor, 0.0, 0.0
        value += node.chances[m] * penalty
        in_holding += node.chances[m] * (rise * per_width + slope * (node.gains[m] - closing))
        in_surplus += node.chances[m] * slope
    return value, in_holding, in_surplus


@lean
def _traded(problem: Any, holding: float) -> tuple[float, float, float]:
    """W along the line on which each share bought takes `toll` off the surplus."""
    node, level, toll = problem
    value, in_holding, in_surplus = _held(node, holding, level - toll * (holding - node.delta))
    return value, in_holding - toll * in_surplus, 0.0


_search = search_along(_traded)


@lean
def _best_nearby(node: _Node, holding: float, surplus: float, toll: float, start: float) -> float:
    """V, if the best trade is in the valley of W that holds `start`."""
    value, in_holding, in_surplus = _held(node, holding, surplus)
    side = np.sign(start - holding)
    if side == 0:
        side = (in_holding < toll * in_surplus) * 1.0 - (in_holding > -toll * in_surplus)
    if side == 0:
        return value
    least, most = (holding, node.holdings[-1]) if side > 0 else (node.holdings[0], holding)
    goal = Goal(
        gap_at(node.surpluses, surplus), _FLAT * node.price, least, most, node.surpluses.averages
    )
    problem = (node, surplus + side * toll * (holding - node.delta), side * toll)
    return min(value, _search(problem, start, _FIRST_STRIDE, goal)[0])


@kernel
def _node_of(wager: Wager, row: int, surpluses: Surpluses, costs: Costs) -> _Node:
    nodes, own, price = surpluses.nodes, min(row, wager.returns.shape[0] - 1), wager.prices[row]
    widths = np.ones((2, nodes.size))
    widths[0, :-1], widths[1, :-2] = 1 / (nodes[1:] - nodes[:-1]), 1 / (nodes[2:] - nodes[:-2])
    gains, chances = price * wager.returns[own], wager.chances[own]
    read = np.empty((gains.size, wager.penalties.table.shape[1]))
    read_curves(wager.penalties, row, 0, read.shape[1], read)
    return _Node(
        read.reshape(-1, nodes.size),
        wager.shifts[row],
        gains,
        costs.closing * wager.later_prices[row],
        chances,
        wager.deltas[row],
        price,
        costs.holdings,
        surpluses,
        widths,
    )


@lean
def _edge(node: _Node, toll: float, starts: Array, least: Array, edge: Array) -> None:
    """By y, the least W and its holding. Without `starts`, each search follows the last two."""
    nodes, middle = node.surpluses.nodes, node.surpluses.nodes.size // 2
    for direction, first, end in ((1, middle, nodes.size), (-1, middle - 1, -1)):
        best, trend, stride = node.delta if direction == 1 else edge[middle], 0.0, _FIRST_STRIDE
        for j in range(first, end, direction):
            step, last = nodes[j] - nodes[j - direction], best
            guess = starts[j] if starts.size else last + trend * step
            goal = Goal(
                gap_at(node.surpluses, nodes[j]),
                _FLAT * node.price,
                node.holdings[0],
                node.holdings[-1],
                node.surpluses.averages,
            )
            least[j], best = _search((node, nodes[j], toll), guess, stride, goal)
            edge[j], trend = best, (best - last) / step if j != middle else 0.0
            stride = max(abs(best - guess), _FIRST_STRIDE * abs(step) / node.price)


@kernel
def _scan(node: _Node, toll: float, side: int, further: Array) -> Array:
    """By (holding, y), the least W over the nodes on that side. Returns the best holdings."""
    holdings, nodes = node.holdings, node.surpluses.nodes
    least, best = np.full(nodes.size, np.inf), np.empty(nodes.size)
    for i in np.arange(holdings.size)[::-side]:
        for j in range(nodes.size):
            value, _, _ = _traded((node, nodes[j], toll), holdings[i])
            if value < least[j]:
                least[j], best[j] = value, holdings[i]
        further[i] = least
    return best


@lean
def _from_each_holding(node: _Node, toll: float, band: _Band, values: Array) -> None:
    holdings, nodes, (least, edges, further) = node.holdings, node.surpluses.nodes, band
    per_core, per_doubling = 1 / node.surpluses.core, node.surpluses.per_doubling
    for i in range(holdings.size):
        for j in range(nodes.size):
            value, settled = np.inf, False
            for way in range(2):
                side = 1 - 2 * way
                level = nodes[j] + side * toll * (holdings[i] - node.delta)
                cell = np.int64(cell_of(level, per_core, per_doubling, nodes.size - 1))
                left, right = edges[way, cell] - holdings[i], edges[way, cell + 1] - holdings[i]
                if min(side * left, side * right) >= 0:  # short of the band on both sides of y
                    value, settled = _read(least, way, 0.0, level, node)[0], True
                    break
                if further.size:
                    value = min(value, _read(further[way], i, 0.0, level, node)[0])
            if not settled:
                value = min(value, _best_nearby(node, holdings[i], nodes[j], toll, holdings[i]))
            values[i, j] = max(value, node.surpluses.floor)


@kernel
def least_with_costs(wager: Wager, surpluses: Surpluses, costs: Costs) -> tuple[Array, Array]:
    """V by (node, holding, surplus), and the band's edges by (node, side, y), buying first."""
    holdings, levels, rows = costs.holdings, surpluses.nodes.size, wager.prices.size
    values, edges = np.empty((rows, holdings.size, levels)), np.empty((rows, 2, levels))
    least = np.zeros((3, levels))  # `_read` also touches the row after its own
    further = np.zeros((2, 0 if costs.convex else holdings.size + 1, levels))
    for row in range(rows):
        node = _node_of(wager, row, surpluses, costs)
        toll = costs.cost * node.price
        for way, side in enumerate((1, -1)):
            starts = np.empty(0) if costs.convex else _scan(node, side * toll, side, further[way])
            _edge(node, side * toll, starts, least[way], edges[row, way])
        _from_each_holding(node, toll, _Band(least, edges[row], further), values[row])
    return values, edges


@kernel
def least_from_no_shares(wager: Wager, surpluses: Surpluses, costs: Costs, at: Array) -> Array:
    """V at the wager's first node, at any surpluses."""
    node, values = _node_of(wager, 0, surpluses, costs), np.empty(at.size)
    toll = costs.cost * node.price
    scanned = 0 if costs.convex else costs.holdings.size
    for j in range(at.size):
        surplus, start, least = at[j], 0.0, np.inf
        for i in range(scanned):
            holding = costs.holdings[i]
            value = _held(node, holding, surplus - toll * abs(holding))[0]
            if value < least:
                start, least = holding, value
        values[j] = max(_best_nearby(node, 0.0, surplus, toll, start), surpluses.floor)
    return values
