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

from erpkernels.jit import inline, kernel
from erpkernels.state import Array

_SHARP = 6.0  # a kink turns the value by more than this many of the nodes that follow it do


class Edges(NamedTuple):
    """The low edge first."""

    lines: Array  # (edge, 2): the line's value at a price of zero, and its slope
    kinks: Array  # (edge, row): prices, NaN where the value leaves the line smoothly
    rows: Array  # the variance spent
    curved: Array  # (row, 2): the range of columns that are on neither line


NO_EDGES = Edges(np.empty((2, 2)), np.empty((2, 0)), np.empty(0), np.empty((0, 2), np.int64))


@inline
def _first_off(prices: Array, values: Array, level: float, slope: float, negligible: float) -> int:
    """A delta is between the two lines' slopes, so values that have left a line never return."""
    on, off = 0, prices.size
    while off - on > 1:
        middle = (on + off) // 2
        if level + slope * prices[middle] - values[middle] > negligible:
            off = middle
        else:
            on = middle
    return off


@inline
def _kink(prices: Array, values: Array, level: float, slope: float, off: int) -> float:
    """Where the values, followed back from the first node off the line, meet it."""
    if off + 2 >= prices.size:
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


@kernel
def find_edges(prices: Array, rows: Array, values: Array, negligible: float) -> Edges:
    """Of a buyer's risks by row and price. Values within `negligible` of a line are on it."""
    lines, kinks = np.empty((2, 2)), np.empty((2, rows.size))
    curved = np.empty((rows.size, 2), np.int64)
    for edge, inward in enumerate((1, -1)):
        x, last = prices[::inward], values[-1, ::inward]
        slope = (last[2] - last[0]) / (x[2] - x[0])
        level = last[0] - slope * x[0]
        lines[edge, 0], lines[edge, 1] = level, slope
        for row in range(rows.size):
            off = _first_off(x, values[row, ::inward], level, slope, negligible)
            kinks[edge, row] = _kink(x, values[row, ::inward], level, slope, off)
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
                    gap = base - price
                    r = 2 * gap / (price + math.sqrt(price * price - 4 * lean * gap))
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
