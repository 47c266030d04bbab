"""One step of a final-loss measure with several instruments: the least penalty at each surplus.

The expected penalty is convex in the surplus and the positions together. So a tangent plane from
one surplus is still a lower bound at the next, once it is moved by its slope in the surplus.
Under a cost, interpolating across a kink between two holdings spoils that convexity. Where few
outcomes leave kinks, each surplus then starts with no planes.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.surpluses import Surpluses
from erpkernels.markets.menu import Menu
from erpkernels.measures.nested import dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.box_search import Aim, blank_search, gap_of, searches_over
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import (
    NARROW,
    higher,
    store,
    store_whole,
    summed,
    transposed,
    where_greater,
)
from erpkernels.numerics.lanes import load_narrow as load
from erpkernels.numerics.lanes import splat_narrow as splat
from erpkernels.numerics.planes import first_plane, forget
from erpkernels.operators.final_loss.expectation import fit, gap_at, room_to_fit, segments_of
from erpkernels.plans.searches import WEALTH_STRIDE


class HedgedPenaltyProblem(NamedTuple):
    """One period from each of several *rows*: every node, with each holding on arrival.

    Without a cost on the stock there is one row for each node, and `holdings` is just zero.
    """

    penalties: Curves  # the next date's, by (node, outcome), each along (holding, surplus)
    menu: Menu  # by row
    shifts: Array  # by (row, outcome): how far the surplus falls, with the menu at rest
    shrinks: Array  # by (node or just one, outcome): factors on the surplus
    holdings: Array  # the nodes of that axis
    held: Array  # by row: the shares that are held on arriving
    shares: Array  # by (row, column): those that a move of 1 buys
    closing: Array  # by (node, outcome): the cost of closing one share as the period ends


# The rows of `by_outcome`. After the problem's own come the index of the outcome's first quadratic,
# the next surplus before and after the moves, and the penalty with its slope and curvature there.
_PROBABILITY, _SHRINK, _CLOSING, _FIRST, _AT_REST, _LANDED, _VALUE, _SLOPE, _CURVATURE = range(9)
_ACROSS = _CURVATURE + 1  # and the penalty's rise from one holding to the next


class _Row(NamedTuple):
    """Outcomes are padded to whole vectors, with ones that have no probability."""

    quadratics: Array  # by (outcome and holding, segment, power)
    surpluses: Surpluses
    gains: Array
    by_outcome: Array
    segments: Array
    holdings: Array
    held: float
    shares: Array
    in_surplus: Array  # by plane: the slope of the expected penalty in today's surplus


@inline
def _penalties(row: _Row, m: Any, beyond: int, u: Any) -> Any:
    """With their slopes and curvatures, after outcome m and those in the lanes beside it."""
    quadratics, segments, floor = row.quadratics, row.segments, splat(row.surpluses.floor)
    constant, linear, quadratic, _ = transposed(
        load(quadratics, 4 * (segments[m] + beyond)),
        load(quadratics, 4 * (segments[m + np.uint64(1)] + beyond)),
        load(quadratics, 4 * (segments[m + np.uint64(2)] + beyond)),
        load(quadratics, 4 * (segments[m + np.uint64(3)] + beyond)),
    )
    rise = linear + quadratic * u
    value = constant + rise * u
    above = where_greater(value, floor, splat(1.0), splat(0.0))
    return higher(value, floor), above * (rise + quadratic * u), above * (quadratic + quadratic)


@lean
def _tangent(row: _Row, x: Array, gradient: Array, plane: int) -> float:
    own, holdings, gains, count = row.by_outcome, row.holdings, row.gains, row.segments.size
    holding, below, t, width = 0.0, 0, 0.0, 1.0
    if holdings.size > 1:
        holding = row.held + dot(x, row.shares)
        below = min(max(int(np.searchsorted(holdings, holding)), 1), holdings.size - 1) - 1
        width = holdings[below + 1] - holdings[below]
        t = (holding - holdings[below]) / width
    for m in range(0, count, NARROW):
        u = load(own, _AT_REST * count + m) - splat(abs(holding)) * load(own, _CLOSING * count + m)
        for j in range(np.uint64(x.size)):
            u = u + splat(x[j]) * load(gains, np.int64(j) * count + m)
        store(own, _LANDED * count + m, u)
        store_whole(row.segments, m, load(own, _FIRST * count + m) + segments_of(u, row.surpluses))
    per_holding = row.quadratics.shape[1]
    for m in range(0, count, NARROW):
        u, probability = load(own, _LANDED * count + m), load(own, m)
        value, slope, curvature = _penalties(row, np.uint64(m), below * per_holding, u)
        if holdings.size > 1:
            right = _penalties(row, np.uint64(m), (below + 1) * per_holding, u)
            store(own, _ACROSS * count + m, right[0] - value)
            value = value + splat(t) * (right[0] - value)
            slope = slope + splat(t) * (right[1] - slope)
            curvature = curvature + splat(t) * (right[2] - curvature)
        store(own, _VALUE * count + m, value)
        store(own, _SLOPE * count + m, probability * slope)
        store(own, _CURVATURE * count + m, probability * higher(curvature, splat(0.0)))
    in_holding = 0.0
    if holdings.size > 1:
        in_holding = _dot(own, _PROBABILITY, own, _ACROSS) / width
        in_holding -= np.sign(holding) * _dot(own, _SLOPE, own, _CLOSING)
    for j in range(x.size):
        gradient[j] = _dot(own, _SLOPE, gains, j) + in_holding * row.shares[j]
    row.in_surplus[plane] = _dot(own, _SLOPE, own, _SHRINK)
    return _dot(own, _PROBABILITY, own, _VALUE)


@inline
def _dot(left: Array, one: int, right: Array, other: int) -> float:
    """Of a row of each. Rows are so short that a loop's own set-up would take most of the time."""
    count, total = left.shape[1], splat(0.0)
    for m in range(0, count, NARROW):
        total = total + load(left, one * count + m) * load(right, other * count + m)
    return summed(total)  # type: ignore[no-any-return]


@lean
def _curve(row: _Row, x: Array, gradient: Array, hessian: Array) -> bool:
    own, gains, count, trace = row.by_outcome, row.gains, row.segments.size, 0.0
    for j in range(x.size):
        for m in range(0, count, NARROW):
            weighted = load(own, _CURVATURE * count + m) * load(gains, j * count + m)
            store(own, _LANDED * count + m, weighted)
        for k in range(j + 1):
            hessian[j, k] = hessian[k, j] = _dot(own, _LANDED, gains, k)
        trace += hessian[j, j]
    return trace > 0


_try_point, _search_box = searches_over(_tangent, _curve)


@lean
def _at_each_surplus(
    row: _Row, search: Any, shifts: Array, at: Array, aim: Aim, earlier: Array, out: Any
) -> None:
    """From the richest down. Moves are guessed to change as they did in the `earlier` row."""
    (values, moves), planes, surpluses, miss = out, search.planes, row.surpluses, 0.0
    for i in range(at.size - 1, -1, -1):
        last = min(i + 1, at.size - 1)
        forget(planes, i == last or (row.holdings.size > 1 and not aim.smooth))
        for plane in planes.basis:
            if plane >= first_plane(planes):
                planes.offsets[plane] += row.in_surplus[plane] * (at[i] - at[last])
        for m in range(shifts.size):
            row.by_outcome[_AT_REST, m] = at[i] * row.by_outcome[_SHRINK, m] - shifts[m]
        search.trial[:] = 0.0
        values[i] = at_rest = _try_point(row, search, np.inf)
        if at_rest - aim.floor <= aim.gap:
            continue
        for j in range(moves.shape[1]):
            search.trial[j] = earlier[i, j] + (i < last) * (moves[last, j] - earlier[last, j])
        spacing = (abs(at[i]) + surpluses.core) / surpluses.per_doubling
        stride = min(max(WEALTH_STRIDE * spacing, miss), spacing)
        gap, scale = gap_at(surpluses, at[i]), aim.scale + abs(at[i])
        own = Aim(gap, aim.relative_gap, aim.floor, scale, stride, aim.smooth)
        values[i], miss = _search_box(row, search, own, at_rest), 0.0
        if values[i] < at_rest - gap_of(own, at_rest):
            for j in range(moves.shape[1]):
                moves[i, j] = search.best[j]
                guess = earlier[i, j] + (i < last) * (moves[last, j] - earlier[last, j])
                miss = max(miss, abs(moves[i, j] - guess))


@kernel
def least_hedged_penalties(
    one_step: HedgedPenaltyProblem, surpluses: Surpluses, at: Array, relative_gap: float
) -> tuple[Array, Array]:
    """By row and by surplus in `at`, the least expected penalty and its moves."""
    menu, (rows, outcomes), holdings = one_step.menu, one_step.shifts.shape, one_step.holdings
    size, width = menu.gains.shape[1], holdings.size * surpluses.nodes.size
    per_node = rows // one_step.closing.shape[0]
    values, moves = np.empty((rows, at.size)), np.zeros((rows, at.size, size))
    padded, search = np.zeros(outcomes * width + 2 * NARROW), blank_search(size)
    read = padded[NARROW:-NARROW].reshape(outcomes, width)
    fitted, count = (
        room_to_fit(surpluses, outcomes * holdings.size),
        -(-outcomes // NARROW) * NARROW,
    )
    gains, by_outcome = np.zeros((size, count)), np.zeros((_ACROSS + 1, count))
    segments = np.zeros(count, np.int32)
    in_surplus, unmoved = np.zeros(search.planes.offsets.size), np.zeros((at.size, size))
    smooth = surpluses.trusting and not surpluses.kinked
    aim = Aim(surpluses.gap, relative_gap, surpluses.floor, menu.scale, 0.0, smooth)
    for n in range(rows):
        node, own = n // per_node, min(n, menu.gains.shape[0] - 1)
        if n % per_node == 0:
            read_curves(one_step.penalties, node, 0, read)
            fit(padded, surpluses, fitted)
        for j in range(size):
            search.least[j], search.most[j] = menu.least[n, j], menu.most[n, j]
            search.flat[j] = menu.flat[own, j]
        for m in range(outcomes):
            by_outcome[_PROBABILITY, m] = menu.probabilities[own, m]
            by_outcome[_SHRINK, m] = one_step.shrinks[min(node, len(one_step.shrinks) - 1), m]
            by_outcome[_CLOSING, m] = one_step.closing[node, m]
            by_outcome[_FIRST, m] = m * holdings.size * fitted.quadratics.shape[1]
            for j in range(size):
                gains[j, m] = menu.gains[own, j, m]
        held, shares, quadratics = one_step.held[n], one_step.shares[n], fitted.quadratics
        row = _Row(
            quadratics, surpluses, gains, by_outcome, segments, holdings, held, shares, in_surplus
        )
        earlier = moves[n - per_node] if node else unmoved
        _at_each_surplus(row, search, one_step.shifts[n], at, aim, earlier, (values[n], moves[n]))
    return values, moves
