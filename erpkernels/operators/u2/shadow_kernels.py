"""The lattice's step at several shadow prices (see `shadow.py`).

Each shadow price has its own copy of the lattice, called a *layer*. From one node, every layer has
the same points (next shadow price, value), and only reads their envelope at a different place. So
one chord often serves them all.
"""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel
from erpkernels.numerics.lanes import WIDTH, any_greater, load, splat, store
from erpkernels.operators.u2.extrapolation import extrapolate
from erpkernels.operators.u2.kernels import Envelope, Moves, Windows, destinations_of, find_chord

_SMALLEST_RETURN = 1e-9


class ShadowMoves(NamedTuple):
    """As `Moves`, from each of this date's shadow prices to each of the next date's."""

    bounds: Array  # by (variance, layer)
    returns: Array
    offsets: Array
    weights: Array
    markups: Array  # by (variance, layer): the shadow price over the quoted one, less 1


@kernel
def shadow_moves(moves: Moves, now: Array, later: Array, a_layer: int) -> ShadowMoves:
    """`now` and `later` are each date's increasing shadow prices over the quote, less 1."""
    rows, room = moves.bounds.shape[0], moves.bounds[-1, 3] * now.size * later.size
    bounds, markups = np.empty((rows, now.size, 4), np.int64), np.empty((rows, now.size))
    returns, offsets, weights = np.empty(room), np.empty((room, 2), np.int64), np.empty(room)
    count = 0
    for row in range(rows):
        first, last = moves.bounds[row, 0], moves.bounds[row, 3]
        plain = moves.returns[first:last]
        lowest = plain.min() + later[0] * (1 + plain.min()) + _SMALLEST_RETURN
        highest = plain.max() + later[-1] * (1 + plain.max()) - _SMALLEST_RETURN
        for layer in range(now.size):
            # Even with no variance left, the shadow price must be able to move both ways, or the
            # hedge would be an arbitrage.
            markups[row, layer] = markup = min(max(now[layer], lowest), highest)
            for group, side in enumerate((-1, 1, 0)):
                bounds[row, layer, group] = count
                for to in range(later.size):
                    for move in range(first, last):
                        r = moves.returns[move] + later[to] * (1 + moves.returns[move]) - markup
                        if np.sign(r) * (abs(r) >= _SMALLEST_RETURN / 2) == side:
                            returns[count], weights[count] = r, moves.weights[move]
                            offsets[count, 0] = moves.offsets[move, 0] + to * a_layer
                            offsets[count, 1] = moves.offsets[move, 1] + to * a_layer
                            count += 1
            bounds[row, layer, 3] = count
    return ShadowMoves(bounds, returns, offsets, weights, markups)


@inline
def _finish(prices: Array, start: int, stop: int, line: Envelope) -> None:
    positions, values, shares = line
    for i in range(np.uint64(start), np.uint64(stop)):
        shares[i] = positions[i] / prices[i]
    extrapolate(prices, start, stop, values[:, None], shares[:, None])


@kernel
def envelope_layers(
    next_value: Array, moves: ShadowMoves, at: Windows, gap: float, out: Envelope
) -> None:
    """Fill `out` at each node of variance that has a window.

    Like `next_value`, its arrays are by (layer, variance, price).
    """
    (prices, windows), (positions, values, shares) = at, out
    bounds, returns, markups = moves.bounds, moves.returns, moves.markups
    (layers, rows, columns), destinations = values.shape, destinations_of(next_value, moves)
    none = (False, np.empty((2, 0)), np.empty((2, 0)))
    for row in range(windows.shape[0]):
        start, stop = windows[row, 0], windows[row, 1]
        width = markups[row, -1] - markups[row, 0]
        longest = splat(np.abs(returns[bounds[row, 0, 0] : bounds[row, 0, 2]]).max() + width)
        for column in range(start, stop, WIDTH):
            value = position = worst = chord = slope = up = splat(0.0)
            for layer in range(layers):
                node = (layer * rows + row) * columns + column
                shift = splat(markups[row, layer] - markups[row, max(layer - 1, 0)])
                worst, chord, up = worst + position * shift, chord + slope * shift, up - shift
                value = chord
                if (
                    not layer
                    or any_greater(splat(0.0), up)
                    or any_greater(worst - chord, splat(gap))
                ):
                    value, position, (worst, chord, slope, up) = find_chord(
                        destinations,
                        bounds[row, layer],
                        none,
                        column,
                        load(positions, node),
                        longest,
                        gap,
                    )
                store(values, node, value)
                store(positions, node, position)
        for layer in range(layers):
            line = Envelope(positions[layer, row], values[layer, row], shares[layer, row])
            _finish(prices, start, stop, line)
