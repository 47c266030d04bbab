"""The lattice's step at several shadow prices, each of which is a *layer* of rows.

From one node, the layers have the same points (next shadow price, value), and only read their
envelope at different places. So one chord often serves them all.
"""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel
from erpkernels.numerics.lanes import WIDTH, any_greater, load, splat, store
from erpkernels.operators.u2.kernels import Columns, Envelope, Moves, find_chord, landings_on

_SMALLEST_RETURN = 1e-9


class ShadowMoves(NamedTuple):
    """As Moves, from each of today's shadow prices to each later one."""

    bounds: Array  # by (row, layer)
    returns: Array
    offsets: Array
    weights: Array
    spreads: Array  # by (row, layer): where the returns start


@kernel
def shadow_moves(moves: Moves, now: Array, later: Array, a_layer: int) -> ShadowMoves:
    """`now` and `later` are the increasing spreads of the two dates."""
    rows, room = moves.bounds.shape[0], moves.bounds[-1, 3] * now.size * later.size
    bounds, spreads = np.empty((rows, now.size, 4), np.int64), np.empty((rows, now.size))
    returns, offsets, weights = np.empty(room), np.empty((room, 2), np.int64), np.empty(room)
    count = 0
    for row in range(rows):
        first, last = moves.bounds[row, 0], moves.bounds[row, 3]
        plain = moves.returns[first:last]
        lowest = plain.min() + later[0] * (1 + plain.min()) + _SMALLEST_RETURN
        highest = plain.max() + later[-1] * (1 + plain.max()) - _SMALLEST_RETURN
        for layer in range(now.size):
            # With no variance left, the stock must still be able to go both ways.
            spreads[row, layer] = spread = min(max(now[layer], lowest), highest)
            for group, side in enumerate((-1, 1, 0)):
                bounds[row, layer, group] = count
                for to in range(later.size):
                    for move in range(first, last):
                        r = moves.returns[move] + later[to] * (1 + moves.returns[move]) - spread
                        if np.sign(r) * (abs(r) >= _SMALLEST_RETURN / 2) == side:
                            returns[count], weights[count] = r, moves.weights[move]
                            offsets[count, 0] = moves.offsets[move, 0] + to * a_layer
                            offsets[count, 1] = moves.offsets[move, 1] + to * a_layer
                            count += 1
            bounds[row, layer, 3] = count
    return ShadowMoves(bounds, returns, offsets, weights, spreads)


@inline
def _finish(prices: Array, start: int, stop: int, line: Envelope) -> None:
    """Columns outside the window continue those inside in a line."""
    stakes, values, shares = line
    for i in range(np.uint64(start), np.uint64(stop)):
        shares[i] = stakes[i] / prices[i]
    for end, inner, first, last in (
        (start, start + 1, 0, start),
        (stop - 1, stop - 2, stop, prices.size),
    ):
        slope = (values[inner] - values[end]) / (prices[inner] - prices[end])
        level, held = values[end] - slope * prices[end], shares[end]
        for i in range(np.uint64(first), np.uint64(last)):
            values[i], shares[i] = level + slope * prices[i], held


@kernel
def envelope_layers(
    ahead: Array, moves: ShadowMoves, at: Columns, gap: float, out: Envelope
) -> None:
    """Fill `out`, which like `ahead` is by (layer, row, column), at the rows that have windows."""
    (prices, windows), (stakes, values, shares) = at, out
    bounds, returns, spreads = moves.bounds, moves.returns, moves.spreads
    (layers, rows, columns), landings = values.shape, landings_on(ahead, moves)
    none = (False, np.empty((2, 0)), np.empty((2, 0)))
    for row in range(windows.shape[0]):
        start, stop = windows[row, 0], windows[row, 1]
        width = spreads[row, -1] - spreads[row, 0]
        longest = splat(np.abs(returns[bounds[row, 0, 0] : bounds[row, 0, 2]]).max() + width)
        for column in range(start, stop, WIDTH):
            value = stake = worst = chord = slope = up = splat(0.0)
            for layer in range(layers):
                node = (layer * rows + row) * columns + column
                shift = splat(spreads[row, layer] - spreads[row, max(layer - 1, 0)])
                worst, chord, up = worst + stake * shift, chord + slope * shift, up - shift
                value = chord
                if (
                    not layer
                    or any_greater(splat(0.0), up)
                    or any_greater(worst - chord, splat(gap))
                ):
                    value, stake, (worst, chord, slope, up) = find_chord(
                        landings, bounds[row, layer], none, column, load(stakes, node), longest, gap
                    )
                store(values, node, value)
                store(stakes, node, stake)
        for layer in range(layers):
            line = Envelope(stakes[layer, row], values[layer, row], shares[layer, row])
            _finish(prices, start, stop, line)
