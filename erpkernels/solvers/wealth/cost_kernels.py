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
from erpkernels.numerics.lanes import NARROW
from erpkernels.numerics.line_search import BRACKET_SIZE, MAX_TRIALS, Goal, after_kept_trial
from erpkernels.solvers.wealth.expectation import Surpluses, cell_of, gap_at
from erpkernels.solvers.wealth.held import (
    CURVATURE,
    HOLDING,
    IN_HOLDING,
    IN_SURPLUS,
    SURPLUS,
    VALUE,
    Node,
    hold,
    spans_of,
)
from erpkernels.solvers.wealth.kernels import Wager

_FLAT = 1e-13  # of the price: a slope that is only rounding error
_FIRST_STRIDE = 0.02  # shares
_LEVEL, _TOLL, _LEAST, _MOST, _TARGET, _FOUND = range(6)  # the rows of `lines`


class Costs(NamedTuple):
    holdings: Array  # the first and the last are the limits
    cost: float  # today's
    closing: float  # charged on the holding as the period ends
    convex: bool  # whether W is


class _Searches(NamedTuple):
    """Many at once. Each is along a line, on which a share bought takes a toll off the surplus."""

    lines: Array  # y, the toll, the least and most holding, where to start and end, and W there
    brackets: Array
    open: Array  # those that are not done, in the order of `trials`
    trials: Array
    owners: Array  # the value that each is for


class _Band(NamedTuple):
    """By (side, y), buying first."""

    least: Array
    edges: Array
    further: Array  # see `_scan`. It has a middle axis of holdings, which is empty if W is convex


@kernel
def _room_for(count: int) -> _Searches:
    lines, brackets = np.zeros((6, count)), np.zeros((count, BRACKET_SIZE))
    trials = np.zeros((6, count + NARROW))
    return _Searches(lines, brackets, np.arange(count), trials, np.arange(count))


@inline
def _cell(node: Node, surplus: float) -> Any:
    own = node.surpluses
    cell: Any = np.int64(cell_of(surplus, 1 / own.core, own.per_doubling, own.nodes.size - 1))
    return cell


@inline
def _start(each: _Searches, n: int, line: tuple[float, ...], stride: float) -> None:
    lines, (level, toll, least, most, guess) = each.lines, line
    lines[_LEVEL, n], lines[_TOLL, n], lines[_LEAST, n], lines[_MOST, n] = level, toll, least, most
    lines[_TARGET, n], each.brackets[n, 0] = min(max(guess, least), most), stride


@lean
def _search(node: Node, each: _Searches, count: int) -> None:
    lines, brackets, still_open, trials, _ = each
    for n in range(count):
        still_open[n] = n
    for trial in range(MAX_TRIALS):
        for n in range(count):
            j = still_open[n]
            trials[HOLDING, n] = holding = lines[_TARGET, j]
            trials[SURPLUS, n] = lines[_LEVEL, j] - lines[_TOLL, j] * (holding - node.delta)
        hold(node, trials, count)
        tried, count = count, 0
        for n in range(tried):
            j = still_open[n]
            slope = trials[IN_HOLDING, n] - lines[_TOLL, j] * trials[IN_SURPLUS, n]
            gap, averages = gap_at(node.surpluses, lines[_LEVEL, j]), node.surpluses.averages
            goal = Goal(gap, _FLAT * node.price, lines[_LEAST, j], lines[_MOST, j], averages)
            found = trials[VALUE, n], slope, trials[CURVATURE, n]
            done, lines[_FOUND, j], lines[_TARGET, j] = after_kept_trial(
                brackets[j], trial, lines[_TARGET, j], found, goal
            )
            still_open[count], count = j, count + (not done)
        if not count:
            break


@lean
def _best_nearby(
    node: Node, each: _Searches, count: int, toll: float, edges: Array, values: Array
) -> None:
    """Lower each trial's owner in `values` to V, if the best trade is in the valley of W that
    holds the trial's target. If that is the holding, a search starts from any `edges`.
    """
    lines, _, _, trials, owners = each
    hold(node, trials, count)
    searches = 0
    for n in range(count):
        holding, start, steep = trials[HOLDING, n], lines[_TARGET, n], toll * trials[IN_SURPLUS, n]
        values[owners[n]] = min(values[owners[n]], trials[VALUE, n])
        side = np.sign(start - holding)
        if side == 0:
            side = (trials[IN_HOLDING, n] < steep) * 1.0 - (trials[IN_HOLDING, n] > -steep)
        if side:
            least, most = (holding, node.holdings[-1]) if side > 0 else (node.holdings[0], holding)
            level = trials[SURPLUS, n] + side * toll * (holding - node.delta)
            stride = _FIRST_STRIDE
            if edges.size and start == holding:
                cell, edge = _cell(node, level), edges[int(side < 0)]
                rise = edge[cell + 1] - edge[cell]
                start = edge[cell] + rise * (level - node.spans[cell, 0]) * node.spans[cell, 3]
                stride = (
                    min(abs(rise) / 4, _FIRST_STRIDE + abs(start - holding)) + _FIRST_STRIDE / 4
                )
            _start(each, searches, (level, side * toll, least, most, start), stride)
            owners[searches], searches = owners[n], searches + 1
    _search(node, each, searches)
    for n in range(searches):
        values[owners[n]] = min(values[owners[n]], lines[_FOUND, n])


@kernel
def _node_of(wager: Wager, row: int, surpluses: Surpluses, costs: Costs, padded: Array) -> Node:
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
        spans_of(surpluses),
        np.empty((outcomes + 2, NARROW)),
        np.empty((outcomes, NARROW), np.int32),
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
def _read(curve: Array, cell: int, surplus: float, spans: Array) -> float:
    low, high, per_width = spans[cell, 0], spans[cell, 1], spans[cell, 3]
    left, right = curve[cell], curve[cell + 1]
    slope, bow = (right - left) * per_width, 0.0
    if spans[cell, 6]:
        bow = ((curve[cell + 2] - right) * spans[cell, 4] - slope) * spans[cell, 6]
        earlier = (slope - (left - curve[cell - 1]) * spans[cell, 2]) * spans[cell, 5]
        bow = limited(earlier, bow) if cell else max(bow, 0.0)
    return float(left + (surplus - low) * (slope + bow * (surplus - high)))


@lean
def _from_each_holding(
    node: Node, toll: float, band: _Band, each: _Searches, values: Array
) -> None:
    """`values` are flat, by (holding, surplus)."""
    holdings, nodes, (least, edges, further) = node.holdings, node.surpluses.nodes, band
    count = 0
    for i in range(holdings.size):
        for j in range(nodes.size):
            value, settled = np.inf, False
            for way in range(2):
                side = 1 - 2 * way
                level = nodes[j] + side * toll * (holdings[i] - node.delta)
                cell = _cell(node, level)
                left, right = edges[way, cell] - holdings[i], edges[way, cell + 1] - holdings[i]
                if min(side * left, side * right) >= 0:  # short of the band on both sides of y
                    value, settled = _read(least[way], cell, level, node.spans), True
                    break
                if further.size:
                    value = min(value, _read(further[way, i], cell, level, node.spans))
            values[i * nodes.size + j] = value
            if not settled:
                each.trials[SURPLUS, count], each.owners[count] = nodes[j], i * nodes.size + j
                each.trials[HOLDING, count] = each.lines[_TARGET, count] = holdings[i]
                count += 1
    _best_nearby(node, each, count, toll, edges, values)
    for n in range(values.size):
        values[n] = max(values[n], node.surpluses.floor)


@kernel
def _padded_for(wager: Wager) -> Array:
    return np.zeros(wager.shifts.shape[1] * wager.penalties.table.shape[1] + 2 * NARROW)


@kernel
def least_with_costs(wager: Wager, surpluses: Surpluses, costs: Costs) -> tuple[Array, Array]:
    """V by (node, holding, surplus), and the band's edges by (node, side, y), buying first.

    Each node's searches start from the last node's edges, moved with the anchor's hedge.
    """
    holdings, nodes, rows = costs.holdings, surpluses.nodes, wager.prices.size
    values, edges = np.empty((rows, holdings.size * nodes.size)), np.empty((rows, 2, nodes.size))
    least, guesses = np.empty((2, nodes.size)), np.zeros((2, nodes.size))
    further = np.zeros((2, 0 if costs.convex else holdings.size, nodes.size))
    padded, each = _padded_for(wager), _room_for(holdings.size * nodes.size)
    for row in range(rows):
        node = _node_of(wager, row, surpluses, costs, padded)
        toll, moved = costs.cost * node.price, node.delta - wager.deltas[max(row - 1, 0)]
        for way, side in enumerate((1, -1)):
            best = (
                np.empty(0)
                if costs.convex
                else _scan(node, nodes, toll, side, each.trials, further[way])
            )
            for j in range(nodes.size):
                last = edges[row - 1, way, j] if row else node.delta
                stride = max(abs(last - guesses[way, j]) * (row > 0), _FIRST_STRIDE / 4)
                guesses[way, j] = guess = best[j] if best.size else last + moved
                line = nodes[j], side * toll, holdings[0], holdings[-1], guess
                _start(each, way * nodes.size + j, line, stride)
        _search(node, each, 2 * nodes.size)
        for way in range(2):
            for j in range(nodes.size):
                least[way, j] = each.lines[_FOUND, way * nodes.size + j]
                edges[row, way, j] = each.lines[_TARGET, way * nodes.size + j]
        _from_each_holding(node, toll, _Band(least, edges[row], further), each, values[row])
    return values.reshape(rows, holdings.size, nodes.size), edges


@kernel
def least_from_no_shares(wager: Wager, surpluses: Surpluses, costs: Costs, at: Array) -> Array:
    """V at the wager's first node, at any surpluses."""
    node, each = _node_of(wager, 0, surpluses, costs, _padded_for(wager)), _room_for(at.size)
    toll, values, starts = costs.cost * node.price, np.full(at.size, np.inf), np.zeros(at.size)
    if not costs.convex:
        starts = _scan(node, at, toll, 0, each.trials, np.empty((costs.holdings.size, at.size)))
    for j in range(at.size):
        each.trials[SURPLUS, j], each.trials[HOLDING, j] = at[j], 0.0
        each.lines[_TARGET, j] = starts[j]
    _best_nearby(node, each, at.size, toll, np.empty((2, 0)), values)
    return np.maximum(values, surpluses.floor)
