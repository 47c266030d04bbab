"""The lattice's step at several shadow prices (see `shadow.py`).

Each shadow price has its own copy of the lattice, called a *layer*. From one node, every layer has
the same points (next shadow price, value), and only reads their envelope at a different place. So
one chord often serves them all.

The moves are many, and the layers try positions that differ little. So the moves are sorted by
return into *bundles*, and each bundle's worst hedged value is found once. At another position that
value can only change by the difference times the bundle's returns, which rules out most bundles.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import (
    WIDTH,
    any_greater,
    higher,
    load,
    lower,
    splat,
    store,
    where_greater,
)
from erpkernels.operators.u2.chord import find_chord, landed, or_worse
from erpkernels.operators.u2.extrapolation import extrapolate
from erpkernels.operators.u2.kernels import Envelope, Moves, Windows
from erpkernels.plans.searches import MOVES_IN_A_BUNDLE, TIED_MOVES

_SMALLEST_RETURN = 1e-9


class ShadowMoves(NamedTuple):
    """As `Moves`, from this date's quoted price to each of the next date's shadow prices."""

    bounds: Array  # by (variance, layer): in bundles, of the moves that fall, stay and rise
    starts: Array  # each bundle's first move, and then the number of moves
    returns: Array  # increasing within each node of variance
    offsets: Array
    weights: Array
    markups: Array  # by (variance, layer): the shadow price over the quoted one, less 1


@kernel
def shadow_moves(moves: Moves, now: Array, later: Array, a_layer: int) -> ShadowMoves:
    """`now` and `later` are each date's increasing shadow prices over the quote, less 1."""
    rows, room = moves.bounds.shape[0], moves.bounds[-1, 3] * later.size
    bounds, markups = np.empty((rows, now.size, 4), np.int64), np.empty((rows, now.size))
    returns, offsets, weights = np.empty(room), np.empty((room, 2), np.int64), np.empty(room)
    starts, bundles = np.full(room + 1, room), 0
    for row in range(rows):
        first, count = moves.bounds[row, 0], moves.bounds[row, 3] - moves.bounds[row, 0]
        plain, own = moves.returns[first : first + count], first * later.size
        unsorted = (plain + np.outer(later, 1 + plain)).ravel()
        for n, which in enumerate(np.argsort(unsorted, kind="mergesort")):
            to, move = which // count, first + which % count
            returns[own + n], weights[own + n] = unsorted[which], moves.weights[move]
            offsets[own + n, 0] = moves.offsets[move, 0] + to * a_layer
            offsets[own + n, 1] = moves.offsets[move, 1] + to * a_layer
        increasing, earlier = returns[own : own + unsorted.size], bundles
        # Even with no variance left, the shadow price must be able to move both ways, or the hedge
        # would be an arbitrage.
        lowest, highest = increasing[0] + _SMALLEST_RETURN, increasing[-1] - _SMALLEST_RETURN
        markups[row] = np.minimum(np.maximum(now, lowest), highest)
        in_moves = np.zeros((now.size, 4), np.int64)
        in_moves[:, 1] = np.searchsorted(increasing, markups[row] - _SMALLEST_RETURN / 2)
        in_moves[:, 2] = np.searchsorted(increasing, markups[row] + _SMALLEST_RETURN / 2)
        in_moves[:, 3] = increasing.size
        cuts = own + np.sort(in_moves.ravel())
        for n in range(1, cuts.size):
            for start in range(cuts[n - 1], cuts[n], MOVES_IN_A_BUNDLE):
                starts[bundles], bundles = start, bundles + 1
        bounds[row] = earlier + np.searchsorted(starts[earlier:bundles], own + in_moves)
    return ShadowMoves(bounds, starts[: bundles + 1], returns, offsets, weights, markups)


@inline
def _moves_in(starts: Array, bundle: Any) -> tuple[Any, Any]:
    return np.uint64(starts[bundle]), np.uint64(starts[bundle + np.uint64(1)])


@inline
def _try_every_bundle(destinations: Any, bounds: Array, column: int, position: Any) -> None:
    """Keep each one's highest hedged value."""
    (next_value, starts, returns, offsets, weights, kept), place = destinations, 0
    for bundle in range(np.uint64(bounds[0]), np.uint64(bounds[3])):
        most, (first, last) = splat(-np.inf), _moves_in(starts, bundle)
        for move in range(first, last):
            value = landed(next_value, offsets, weights, move, column)
            most = higher(value - position * splat(returns[move]), most)
        store(kept, place, most)
        place += WIDTH


@inline
def _range_of(destinations: Any, bundle: Any, first_bundle: int, less: Any) -> tuple[Any, Any]:
    """Limits on its highest hedged value, at a position that much `less` than the one tried."""
    _, starts, returns, _, _, kept = destinations
    first, last = _moves_in(starts, bundle)
    one, other = less * splat(returns[first]), less * splat(returns[last - np.uint64(1)])
    most = load(kept, (np.int64(bundle) - first_bundle) * WIDTH)
    return most + lower(one, other), most + higher(one, other)


@inline
def _worst_move(at: Any, group: int, position: Any, _: bool) -> tuple[Any, Any]:
    """The return is from the layer's own shadow price."""
    destinations, bounds, markup, column, tried, tied = at
    next_value, starts, returns, offsets, weights, _ = destinations
    begin, end, nothing = np.uint64(bounds[group]), np.uint64(bounds[group + 1]), splat(-np.inf)
    at_least, worst, less = nothing, (nothing, splat(0.0)), tried - position
    for bundle in range(begin, end):
        at_least = higher(_range_of(destinations, bundle, bounds[0], less)[0], at_least)
    for bundle in range(begin, end):
        at_most = _range_of(destinations, bundle, bounds[0], less)[1]
        if any_greater(where_greater(at_least, at_most, nothing, at_most), worst[0] + tied):
            first, last = _moves_in(starts, bundle)
            for move in range(first, last):
                value = landed(next_value, offsets, weights, move, column)
                worst = or_worse(worst, value, splat(returns[move]), position)
    return worst[0] + position * markup, worst[1] - markup


@lean
def _search_row(
    destinations: Any,
    moves: ShadowMoves,
    row: int,
    window: tuple[int, int],
    gap: float,
    out: Envelope,
) -> None:
    (positions, values, _), bounds, markups = out, moves.bounds[row], moves.markups[row]
    (layers, rows, columns), tied = values.shape, splat(TIED_MOVES * gap)
    first, last = moves.starts[bounds[0, 0]], moves.starts[bounds[0, 3]] - 1
    longest = splat(max(markups[-1] - moves.returns[first], moves.returns[last] - markups[0]))
    for column in range(window[0], window[1], WIDTH):
        tried = load(positions, row * columns + column)
        _try_every_bundle(destinations, bounds[0], column, tried)
        value = position = worst = chord = slope = up = splat(0.0)
        for layer in range(layers):
            node = (layer * rows + row) * columns + column
            shift = splat(markups[layer] - markups[max(layer - 1, 0)])
            worst, chord, up = worst + position * shift, chord + slope * shift, up - shift
            value = chord
            if not layer or any_greater(splat(0.0), up) or any_greater(worst - chord, splat(gap)):
                at = destinations, bounds[layer], splat(markups[layer]), column, tried, tied
                value, position, (worst, chord, slope, up) = find_chord(
                    _worst_move, at, load(positions, node), longest, gap
                )
            store(values, node, value)
            store(positions, node, position)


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
    kept = np.empty((moves.bounds[:, 0, 3] - moves.bounds[:, 0, 0]).max() * WIDTH)
    destinations = next_value, moves.starts, moves.returns, moves.offsets, moves.weights, kept
    for row in range(windows.shape[0]):
        start, stop = windows[row, 0], windows[row, 1]
        _search_row(destinations, moves, row, (start, stop), gap, out)
        for layer in range(len(values)):
            line = Envelope(positions[layer, row], values[layer, row], shares[layer, row])
            _finish(prices, start, stop, line)
