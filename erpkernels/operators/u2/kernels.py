"""The worst-case step on a log-price lattice, for many prices at once.

The arrays here have a row for each node of the variance spent, and a column for each price.

A *move* is a return, with the two nodes from which the next date's value is interpolated. It lands
either on a price node, between two variances, or on a variance node, between two prices. A buyer's
moves onto a kink come from `edges.py`. The weights are never negative, so the scheme is monotone.
Higher-order stencils are not safe, because the maximum picks out their overshoots and compounds
them.

The step is an upper concave envelope over the moves, which `chord.py` finds.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from erpkernels.measures.u2 import LOWEST_RETURN
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import WIDTH, load, splat, store
from erpkernels.operators.u2.chord import RISES, STAYS, find_chord, landed, or_worse
from erpkernels.operators.u2.edges import Edges, edge_moves
from erpkernels.plans.searches import NUDGE


class Moves(NamedTuple):
    """The moves from each node of variance, which are the same at every price.

    Those of node j are bounds[j, 0]..bounds[j, 3]: first the falls, then any that stay at the same
    price, and then the rises.
    """

    bounds: Array
    returns: Array
    offsets: Array  # (move, 2), into the next date's flattened values
    weights: Array  # of the second offset
    sources: Array  # this date's nodes of variance
    targets: Array  # the next date's
    lowest: int  # the first and the last of `targets` on which a move may end
    highest: int


class Targets(NamedTuple):
    """The next date's nodes of variance, and which of them a move tries to land on exactly.

    A move may end anywhere within lowest..highest, and every `stride`th node there is a candidate.
    The nearest 2 × `every` candidates are tried, as are both ends and the `kinks`. The others are
    thinned out in proportion to their distance.
    """

    rows: Array
    kinks: Array  # whether each node is a floor or a ceiling, where the worst move often ends
    lowest: int
    highest: int
    stride: int
    every: float


class Steps(NamedTuple):
    jumps: Array  # the moves that land exactly on a price node, in numbers of nodes
    spacing: float  # of the price nodes, in log price
    a_row: int  # the distance in memory between the next date's rows, or 0 if they are all the same


class Envelope(NamedTuple):
    """The results of a step, by (variance, price)."""

    positions: Array  # money in the stock: a guess on the way in, and the best on the way out
    values: Array
    shares: Array


class Windows(NamedTuple):
    prices: Array
    windows: Array  # (variance, 2): the range of prices from which some move can reach curvature


@kernel
def list_moves(rows: Array, targets: Targets, steps: Steps) -> Moves:
    (next_rows, kinks, lowest, highest, stride, every), (jumps, spacing, a_row) = targets, steps
    floor, ceiling = next_rows[lowest], next_rows[highest]
    rows = np.minimum(rows, ceiling)
    room = rows.size * (2 * (jumps.size + next_rows.size) + 1)
    bounds = np.empty((rows.size, 4), np.int64)
    returns, offsets, weights = np.empty(room), np.empty((room, 2), np.int64), np.empty(room)
    count, last, smallest = 0, next_rows.size - 1, (NUDGE * spacing) ** 2
    for row in range(rows.size):
        for group, side in enumerate((-1, 0, 1)):
            bounds[row, group] = count
            for jump in jumps[: jumps.size if side else 1]:
                r = math.expm1(side * jump * spacing)
                spent = rows[row] + r * r
                if floor - smallest <= spent <= ceiling and r >= LOWEST_RETURN:
                    below = max(np.searchsorted(next_rows, spent, side="right") - 1, 0)
                    above = min(below + 1, last)
                    width = next_rows[above] - next_rows[below]
                    returns[count] = r
                    weights[count] = (
                        max(spent - next_rows[below], 0.0) / width if width > 0 else 0.0
                    )
                    offsets[count, 0] = below * a_row + side * jump
                    offsets[count, 1] = above * a_row + side * jump
                    count += 1
            passed = wanted = 0
            for target in range(lowest, highest + 1 if side else 0, stride):
                spent = next_rows[target]
                passed += spent >= rows[row] + smallest
                due = passed > wanted
                wanted += due * max(1, int(passed / every))
                if due or target == highest or (passed and kinks[target]):
                    size = math.sqrt(max(spent - rows[row], smallest))
                    r = max(side * size, LOWEST_RETURN)
                    left = math.floor(math.log1p(r) / spacing)
                    returns[count] = r
                    weights[count] = math.expm1(math.log1p(r) - left * spacing) / math.expm1(
                        spacing
                    )
                    offsets[count, 0] = target * a_row + left
                    offsets[count, 1] = target * a_row + left + 1
                    count += 1
        bounds[row, 3] = count
    returns, offsets, weights = returns[:count], offsets[:count], weights[:count]
    return Moves(bounds, returns, offsets, weights, rows, next_rows, lowest, highest)


@inline
def _worst_move(at: Any, group: int, position: Any, again: bool) -> tuple[Any, Any]:
    """The first pass keeps the interpolated values, and a pass that comes `again` reuses them.

    Last come the moves onto an edge, which differ from price to price.
    """
    (next_value, returns, offsets, weights, kept), bounds, own, column = at
    first, last = np.uint64(bounds[group]), np.uint64(bounds[group + 1])
    worst, place = (splat(-np.inf), splat(0.0)), (bounds[group] - bounds[0]) * WIDTH
    if again:
        for move in range(first, last):
            worst = or_worse(worst, load(kept, place), splat(returns[move]), position)
            place += WIDTH
    else:
        for move in range(first, last):
            value = landed(next_value, offsets, weights, move, column)
            store(kept, place, value)
            worst, place = or_worse(worst, value, splat(returns[move]), position), place + WIDTH
    edged, own_returns, own_values = own
    if edged and group != STAYS:
        place = column + own_values.shape[1] * (group == RISES)
        worst = or_worse(worst, load(own_values, place), load(own_returns, place), position)
    return worst


@lean
def _search_row(
    destinations: Any, bounds: Array, own: Any, window: tuple[int, int], gap: float, line: Envelope
) -> None:
    longest = 0.0
    for r in destinations[1][bounds[0] : bounds[-1]]:
        longest = max(longest, abs(r))
    for column in range(window[0], window[1], WIDTH):
        at, guess = (destinations, bounds, own, column), load(line.positions, column)
        value, position, _ = find_chord(_worst_move, at, guess, splat(longest), gap)
        store(line.values, column, value)
        store(line.positions, column, position)


@kernel
def envelope_rows(
    next_value: Array, moves: Moves, edges: Edges, at: Windows, gap: float, out: Envelope
) -> None:
    """Fill `out` to within `gap`. Outside its window a price keeps the value of a flat path.

    Windows are widened to a multiple of WIDTH, and every move from them must stay on the lattice.
    """
    (prices, windows), (positions, values, shares) = at, out
    bounds, columns = moves.bounds, prices.size
    kept = np.empty((bounds[:, 3] - bounds[:, 0]).max() * WIDTH)
    destinations = next_value, moves.returns, moves.offsets, moves.weights, kept
    per_price, per_width = 1.0 / prices, 1.0 / (prices[1:] - prices[:-1])
    own_returns, own_values = np.zeros((2, columns)), np.empty((2, columns))
    for row in range(bounds.shape[0]):
        start = windows[row, 0]
        stop = start + (windows[row, 1] - start + WIDTH - 1) // WIDTH * WIDTH
        edged = edge_moves(edges, moves.sources[row], prices, start, stop, own_returns, own_values)
        own = edged, own_returns, own_values
        line = Envelope(positions[row], values[row], shares[row])
        _search_row(destinations, bounds[row], own, (start, stop), gap, line)
        _fill_row(next_value[-1], (start, stop), per_price, per_width, line)


@inline
def _fill_row(
    flat: Array, window: tuple[int, int], per_price: Array, per_width: Array, line: Envelope
) -> None:
    (start, stop), (positions, values, shares) = window, line
    last = np.uint64(values.size - 1)  # unsigned indices let the loops vectorise
    one = np.uint64(1)
    for i in range(np.uint64(start)):
        values[i], shares[i] = flat[i], (flat[i + one] - flat[i]) * per_width[i]
    for i in range(np.uint64(start), np.uint64(stop)):
        shares[i] = positions[i] * per_price[i]
    for i in range(np.uint64(stop), last + one):
        values[i], shares[i] = flat[i], (flat[i] - flat[i - one]) * per_width[i - one]
