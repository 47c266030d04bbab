"""Moves onto the kinks at which a buyer's value leaves its two straight ends.

Far from the strike, the value of a call or a put is a line on either side. It often leaves that
line with a kink: at the exercise boundary, or where a forced move can just avoid the strike. The
worst move then lands on the kink, and a lattice that misses it is wrong in proportion to its step.

So each row's kink is placed within its cell, and the kinks of neighbouring rows are joined into an
*edge*. Every node gets the fall that ends on the low edge and the rise that ends on the high one.
No node's value is ever extrapolated: on an edge the value is that of the line.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel

_SHARP = 6.0  # a kink turns the value by more than this many of the nodes that follow it do
_ROUNDING = 1e-12  # relative


class Edges(NamedTuple):
    """The low edge first."""

    lines: Array  # (edge, 2): the line's value at a price of zero, and its slope
    kinks: Array  # (edge, row): prices, NaN where the value leaves the line smoothly
    rows: Array  # the variance spent
    curved: Array  # (row, 2): the range of columns that are on neither line


NO_EDGES = Edges(np.empty((2, 2)), np.empty((2, 0)), np.empty(0), np.empty((0, 2), np.int64))


@inline
def _first_off(prices: Array, values: Array, level: float, slope: float, gap: float) -> int:
    """A delta is between the two lines' slopes, so values that have left a line never return."""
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
    """Where the values, followed back from the first node off the line, meet it."""
    if not 0 < off < prices.size - 2:
        return math.nan
    width, next_width = prices[off + 1] - prices[off], prices[off + 2] - prices[off + 1]
    depth = level + slope * prices[off] - values[off]
    gain = slope * width - (values[off + 1] - values[off])  # in depth, over the first whole cell
    next_gain = slope * width - (values[off + 2] - values[off + 1]) * width / next_width
    bend = max(next_gain - gain, 0.0)
    if gain <= _SHARP * bend:
        return math.nan
    # Allowing for the bend only ever moves the kink outward, where the line is surely right.
    cells_back = depth / (gain - bend * (1 + min(depth / gain, 1.0)) / 2)
    return float(prices[off] - width * min(cells_back, (prices[off] - prices[off - 1]) / width))


def has_straight_ends(contract: Contract) -> bool:
    """Whether a convex value that leaves either of `straight_ends` never comes back to it."""
    if contract.memory or contract.payouts.cash:
        return False
    carry = contract.payouts.per_period if contract.side > 0 else contract.rate
    return carry >= 0 or not contract.early_exercise_pays


def straight_ends(contract: Contract, date: int) -> Array:
    """The buyer's risk at a date, far below the strike and far above it, as `Edges.lines`.

    The lines are in the price before that date's yield is paid.
    """
    paid = date if contract.early_exercise_pays else contract.periods
    slope = -contract.side * contract.payouts.kept(paid - date + 1)
    in_the_money = [contract.side * contract.strike * contract.discount(paid), slope]
    return np.array([[0.0, 0.0], in_the_money][:: contract.side])


@kernel
def find_edges(lines: Array, prices: Array, rows: Array, values: Array, gap: float) -> Edges:
    """Of a buyer's risks by row and price. Values within `gap` of a line are on it."""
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
    """Fill in, by (edge, column), the moves from a row's window. A NaN value marks no move.

    Returns whether there are any, and otherwise leaves the arrays as they were.
    """
    lines, kinks, rows, _ = edges
    found = False
    for edge, side in enumerate((-1, 1)):
        column = start if side < 0 else stop - 1  # longer moves start from further away
        for row in range(rows.size - 1):
            # Between two rows the edge is the price base + lean r², for a return r.
            lean = (kinks[edge, row + 1] - kinks[edge, row]) / (rows[row + 1] - rows[row])
            if rows[row + 1] <= spent or not side * lean <= 0:
                continue
            if not found:
                found, values[:, start:stop] = True, np.nan
            base = kinks[edge, row] + lean * (spent - rows[row])
            nearest = _start(base, lean, side * math.sqrt(max(rows[row] - spent, 0.0)))
            furthest = _start(base, lean, side * math.sqrt(rows[row + 1] - spent))
            while start <= column < stop and side * (prices[column] - furthest) >= 0:
                price = prices[column]
                if side * (nearest - price) > 0:
                    away = base - price
                    r = 2 * away / (price + math.sqrt(price * price - 4 * lean * away))
                    returns[edge, column] = r
                    values[edge, column] = lines[edge, 0] + lines[edge, 1] * price * (1 + r)
                column -= side
    return found


@inline
def _start(base: float, lean: float, r: float) -> float:
    """The price from which the return r ends on the edge."""
    return (base + lean * r * r) / (1 + r) if r > -1 else math.inf


@kernel
def narrowed(windows: Array, curved: Array) -> Array:
    """If the price may stay where it is, then a value that is on a line stays there."""
    out = np.empty_like(windows)
    for row in range(windows.shape[0]):
        start = min(max(windows[row, 0], curved[row, 0] - 2), windows[row, 1])
        out[row, 0], out[row, 1] = start, max(min(windows[row, 1], curved[row, 1] + 2), start)
    return out
