"""W, the expected penalty of holding some shares through a period, where trading has a cost.

The next date's penalties are interpolated linearly in the holding, and by limited quadratics in the
surplus. A search visits few of the segments, so each quadratic is fitted only when it is read.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.surpluses import Surpluses
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import NARROW, higher, store, store_whole, transposed, where_greater
from erpkernels.numerics.lanes import load_narrow as load
from erpkernels.numerics.lanes import splat_narrow as splat
from erpkernels.operators.final_loss.expectation import limited_lanes, segments_of

SURPLUS, HOLDING, VALUE, IN_HOLDING, IN_SURPLUS, CURVATURE = range(6)  # the rows of `trials`
# The columns of `spans`, for each segment of surplus: its two ends; 1 over the widths of the
# segment before, itself and the one after; 1 over its width together with either neighbour's; and
# the least that its quadratic coefficient may be.
LOW, HIGH, PER_BEFORE, PER_WIDTH, PER_AFTER, PER_EARLIER, PER_LATER, _LEAST_QUADRATIC = range(8)


class Unread(NamedTuple):
    """Where a node's `penalties` come from. A holding is read when a search first visits it."""

    curves: Curves
    node: int
    penalties: Array  # the node's own, with their three axes and no padding
    read_for: Array  # by holding: the node that it was last read for


class Node(NamedTuple):
    """Everything that W needs at one node of the price and the other outer axes."""

    penalties: Array  # the next date's, flat and padded, by (holding, outcome, surplus)
    shifts: Array  # by outcome, as are the next three. See `PenaltyProblem`
    gains: Array  # of one share
    closing: Array  # the cost of closing one share as the period ends
    probabilities: Array
    delta: float
    price: float
    holdings: Array
    surpluses: Surpluses
    spans: Array
    landed: Array  # this and `segments` are work arrays, by (outcome, lane)
    segments: Array
    unread: Unread


@kernel
def spans_of(surpluses: Surpluses) -> Array:
    nodes, segments = surpluses.nodes, surpluses.nodes.size - 1
    spans = np.zeros((segments, 8))
    for i, span in enumerate(spans):
        span[LOW], span[HIGH] = nodes[i], nodes[i + 1]
        span[PER_WIDTH], span[_LEAST_QUADRATIC] = (
            1 / (nodes[i + 1] - nodes[i]),
            -np.inf if i else 0.0,
        )
        # The end segments are straight, except that a disutility keeps curving at large debts,
        # which is what limits a bet.
        if not surpluses.kinked and i < segments - 1 and (i or surpluses.floor == -np.inf):
            span[PER_AFTER] = 1 / (nodes[i + 2] - nodes[i + 1])
            span[PER_LATER] = 1 / (nodes[i + 2] - nodes[i])
            if i:
                span[PER_BEFORE] = 1 / (nodes[i] - nodes[i - 1])
                span[PER_EARLIER] = 1 / (nodes[i + 1] - nodes[i - 1])
    return spans


@inline
def _fields(array: Array, a: int, b: int, c: int, d: int) -> Any:
    return transposed(load(array, a), load(array, b), load(array, c), load(array, d))


@lean
def _read_holding(unread: Unread, holding: int) -> None:
    penalties, unread.read_for[holding] = unread.penalties[holding], unread.node
    read_curves(unread.curves, unread.node, holding * penalties.shape[1], penalties)


@inline
def _row_of(node: Node, holding: float, lane: int) -> int:
    """The offset in `penalties` of the node just below this holding.

    The holding's fraction of its segment, and 1 over the width, go in the last rows of `landed`.
    """
    holdings = node.holdings
    row = min(max(int(np.searchsorted(holdings, holding, side="right")) - 1, 0), holdings.size - 2)
    node.landed[-1, lane] = per_width = 1 / (holdings[row + 1] - holdings[row])
    node.landed[-2, lane] = (holding - holdings[row]) * per_width
    for own in range(row, row + 2):
        if node.unread.read_for[own] != node.unread.node:
            _read_holding(node.unread, own)
    return row * node.gains.size * node.surpluses.nodes.size + NARROW - 1


@lean
def hold(node: Node, trials: Array, count: int) -> None:
    """Fill in W and its derivatives for `count` trials of a surplus and a holding.

    `trials` must be padded to whole vectors.
    """
    penalties, shifts, gains, closing = node.penalties, node.shifts, node.gains, node.closing
    probabilities, delta, surpluses = node.probabilities, node.delta, node.surpluses
    spans, landed, segments = node.spans, node.landed, node.segments
    room, levels, outcomes = trials.shape[1], surpluses.nodes.size, gains.size
    zero, floor = splat(0.0), splat(surpluses.floor)
    for first in range(0, count, NARROW):
        surplus, holding = load(trials, first), load(trials, HOLDING * room + first)
        rows = (
            _row_of(node, trials[HOLDING, first], 0),
            _row_of(node, trials[HOLDING, first + 1], 1),
            _row_of(node, trials[HOLDING, first + 2], 2),
            _row_of(node, trials[HOLDING, first + 3], 3),
        )
        side = where_greater(zero, holding, splat(-1.0), splat(1.0))
        for m in range(np.uint64(outcomes)):
            u = surplus + (holding - splat(delta)) * splat(gains[m]) - splat(shifts[m])
            u = u - side * holding * splat(closing[m])
            store(landed, NARROW * m, u)
            store_whole(segments, NARROW * m, segments_of(u, surpluses))
        t, per_holding = load(landed, NARROW * outcomes), load(landed, NARROW * (outcomes + 1))
        value = across = in_holding = in_surplus = curvature = zero
        for m in range(np.uint64(outcomes)):
            a, b, c, d = segments[m, 0], segments[m, 1], segments[m, 2], segments[m, 3]
            low, high, per_before, per_width = _fields(spans, 8 * a, 8 * b, 8 * c, 8 * d)
            per_after, per_earlier, per_later, least = _fields(
                spans, 8 * a + 4, 8 * b + 4, 8 * c + 4, 8 * d + 4
            )
            start, up = np.int64(m) * levels, outcomes * levels
            a, b = start + rows[0] + a, start + rows[1] + b
            c, d = start + rows[2] + c, start + rows[3] + d
            lower = _fields(penalties, a, b, c, d)
            upper = _fields(penalties, a + up, b + up, c + up, d + up)
            left_rise, right_rise = upper[1] - lower[1], upper[2] - lower[2]
            before, left = lower[0] + t * (upper[0] - lower[0]), lower[1] + t * left_rise
            right, after = lower[2] + t * right_rise, lower[3] + t * (upper[3] - lower[3])

            slope = (right - left) * per_width
            later = ((after - right) * per_after - slope) * per_later
            earlier = (slope - (left - before) * per_before) * per_earlier
            quadratic = higher(
                limited_lanes(where_greater(zero, least, earlier, later), later), least
            )
            u, gain = load(landed, NARROW * m), splat(gains[m]) - side * splat(closing[m])
            penalty = left + (u - low) * (slope + quadratic * (u - high))
            # An outcome whose penalty is at the floor adds nothing to the derivatives.
            probability = where_greater(floor, penalty, zero, splat(probabilities[m]))
            slope = probability * (slope + quadratic * (u - low + (u - high)))
            value = value + splat(probabilities[m]) * higher(penalty, floor)
            rise = left_rise + (u - low) * per_width * (right_rise - left_rise)
            across = across + probability * rise
            in_holding, in_surplus = in_holding + slope * gain, in_surplus + slope
            curvature = curvature + probability * quadratic * gain * gain
        store(trials, VALUE * room + first, value)
        store(trials, IN_HOLDING * room + first, in_holding + across * per_holding)
        store(trials, IN_SURPLUS * room + first, in_surplus)
        store(trials, CURVATURE * room + first, curvature + curvature)
