"""Exact moves onto the kinks in a buyer's value, which the lattice alone would miss.

Far from the strike, the value of a call or a put is a straight line on either side. It often leaves
that line with a kink: at the exercise boundary, or where a move forced by a floor can just avoid
the strike. The worst move then lands on the kink, and a lattice that misses it is wrong in
proportion to its step.

So at each node of variance the kink is located within its segment of prices, and the kinks of
neighbouring nodes are joined into a curve, called an *edge*. Every node is given the fall that ends
on the low edge and the rise that ends on the high one. Nothing is extrapolated, since on an edge
the value is that of the line. With many periods the value leaves its lines smoothly, and its error
falls at about first order.

As in `kernels.py`, a row of an array is a node of variance, and a column is a node of price.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel
from erpkernels.plans.searches import SHARP_TURN

_ROUNDING = 1e-12  # relative


class Edges(NamedTuple):
    """The two edges of one date. Edge 0 is at low prices, and edge 1 at high ones."""

    lines: Array  # (edge, 2): the line's value at a price of zero, and its slope
    kinks: Array  # (edge, row): prices, NaN where the value leaves the line smoothly
    rows: Array  # the variance spent
    curved: Array  # (row, 2): the range of columns that are on neither line


NO_EDGES = Edges(np.empty((2, 2)), np.empty((2, 0)), np.empty(0), np.empty((0, 2), np.int64))


@inline
def _first_off(prices: Array, values: Array, level: float, slope: float, gap: float) -> int:
    """The first node whose value is off the line, by bisection.

    A delta lies between the two lines' slopes, so values that have left a line never return to it.
    """
    on, off = -1, prices.size
    while off - on > 1:
        middle = (on + off) // 2
        rounding = _ROUNDING * (prices[middle] + abs(level))
        if level + slope * prices[middle] - values[middle] > gap + rounding:
            off = middle
        else:
            on = middle
    return off


@inline
def _kink(prices: Array, values: Array, level: float, slope: float, off: int) -> float:
    """The price at which the values, extrapolated back from node `off`, meet the line.

    It is NaN if they leave the line smoothly.
    """
    if not 0 < off < prices.size - 2:
        return math.nan
    width, next_width = prices[off + 1] - prices[off], prices[off + 2] - prices[off + 1]
    depth = level + slope * prices[off] - values[off]
    # How much the depth below the line grows over the first whole segment, and over the next.
    gain = slope * width - (values[off + 1] - values[off])
    next_gain = slope * width - (values[off + 2] - values[off + 1]) * width / next_width
    curvature = max(next_gain - gain, 0.0)
    if gain <= SHARP_TURN * curvature:
        return math.nan
    # Allowing for curvature only moves the kink outward, where the line is surely right.
    segments_back = depth / (gain - curvature * (1 + min(depth / gain, 1.0)) / 2)
    return float(prices[off] - width * min(segments_back, (prices[off] - prices[off - 1]) / width))


def has_straight_ends(contract: Contract) -> bool:
    """Whether a convex value that leaves either of `straight_ends` never comes back to it."""
    if contract.axes or contract.payouts.cash:
        return False
    least_rate = min(period.rate for period in contract.dates.distinct_periods)
    carry = contract.payouts.dividend_yield if contract.side > 0 else least_rate
    return carry >= 0 or not contract.hints.early_exercise_pays


def straight_ends(contract: Contract, date: int) -> Array:
    """The buyer's risk at a date, far below the strike and far above it, as `Edges.lines`.

    The lines are in the price before that date's yield is paid.
    """
    paid = contract.next_exercise(date) if contract.hints.early_exercise_pays else contract.periods
    slope = -contract.delivered * contract.payouts.retained(date - 1, paid)
    in_the_money = [contract.delivered * contract.strike * contract.discount(paid), slope]
    return np.array([[0.0, 0.0], in_the_money][:: contract.side])


@kernel
def find_edges(lines: Array, prices: Array, rows: Array, values: Array, gap: float) -> Edges:
    """The edges of a buyer's risks, which are by (variance, price).

    A value within `gap` of a line counts as on it.
    """
    kinks, curved = np.empty((2, rows.size)), np.empty((rows.size, 2), np.int64)
    for edge, inward in enumerate((1, -1)):
        level, slope = lines[edge, 0], lines[edge, 1]
        for row in range(rows.size):
            x, y = prices[::inward], values[row, ::inward]
            off = _first_off(x, y, level, slope, gap)
            kinks[edge, row] = _kink(x, y, level, slope, off)
            curved[row, edge] = off if inward > 0 else prices.size - off
    return Edges(lines, kinks, rows, curved)


@kernel
def edge_moves(
    edges: Edges, spent: float, prices: Array, start: int, stop: int, returns: Array, values: Array
) -> bool:
    """Fill in the return onto each edge, and the value there, from prices start..stop - 1.

    The arrays are by (edge, price), and a value of NaN marks a price with no such move. Returns
    whether there is any move. If there is none, the arrays are left as they were.
    """
    lines, kinks, rows, _ = edges
    found = False
    for edge, side in enumerate((-1, 1)):
        column = start if side < 0 else stop - 1  # longer moves start from further away
        for row in range(rows.size - 1):
            # Between two nodes of variance the edge is linear in the variance. So a return r is on
            # it if it ends at the price base + tilt r².
            tilt = (kinks[edge, row + 1] - kinks[edge, row]) / (rows[row + 1] - rows[row])
            if rows[row + 1] <= spent or not side * tilt <= 0:
                continue
            if not found:
                found, values[:, start:stop] = True, np.nan
            base = kinks[edge, row] + tilt * (spent - rows[row])
            nearest = _start(base, tilt, side * math.sqrt(max(rows[row] - spent, 0.0)))
            furthest = _start(base, tilt, side * math.sqrt(rows[row + 1] - spent))
            while start <= column < stop and side * (prices[column] - furthest) >= 0:
                price = prices[column]
                if side * (nearest - price) > 0:
                    away = base - price
                    r = 2 * away / (price + math.sqrt(price * price - 4 * tilt * away))
                    returns[edge, column] = r
                    values[edge, column] = lines[edge, 0] + lines[edge, 1] * price * (1 + r)
                column -= side
    return found


@inline
def _start(base: float, tilt: float, r: float) -> float:
    """The price from which the return r ends on the edge."""
    return (base + tilt * r * r) / (1 + r) if r > -1 else math.inf


@kernel
def narrowed(windows: Array, curved: Array) -> Array:
    """The windows of prices to solve, less the nodes whose value is already on a line.

    That is right only if the price may stay where it is, as such a value then stays on its line.
    """
    out = np.empty_like(windows)
    for row in range(windows.shape[0]):
        start = min(max(windows[row, 0], curved[row, 0] - 2), windows[row, 1])
        out[row, 0], out[row, 1] = start, max(min(windows[row, 1], curved[row, 1] + 2), start)
    return out
