"""The expected penalty of a stake, from next date's penalties at the nodes of surplus.

Those nodes are even within each doubling of |surplus| + core. A float's bits are laid out the
same way, so a surplus finds its cell with no search and no logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import (
    NARROW,
    higher,
    lower,
    octaves,
    store,
    store_whole,
    transposed,
    where_greater,
)
from erpkernels.numerics.lanes import load_narrow as load
from erpkernels.numerics.lanes import splat_narrow as splat

SURPLUS, STAKE, VALUE, SLOPE, CURVATURE = range(5)  # the rows of `trials`
_ONE = 1023 << 52  # the bits of 1.0
_FAR = 100  # scales. Further out a surplus is rare, and its search may stop sooner in proportion


class Surpluses(NamedTuple):
    nodes: Array
    core: float  # within which they are even
    scale: float  # a small surplus, the same at every resolution
    per_doubling: int
    kinked: bool  # the penalty is straight between them
    floor: float  # the least that a penalty can be
    gap: float  # by which a search near a zero surplus may miss
    averages: bool  # over many dates, so that only the mean of those misses counts


def surplus_nodes(core: float, doublings: int, per_doubling: int) -> Array:
    whole, part = np.divmod(np.arange(1, doublings * per_doubling + 1), per_doubling)
    positive = core * (2.0**whole * (1 + part / per_doubling) - 1)
    return np.r_[-positive[::-1], 0.0, positive]


@inline
def cell_of(surplus: float, surpluses: Surpluses) -> Any:
    bits: Any = np.float64(1.0 + abs(surplus) * (1 / surpluses.core)).view(np.int64) - _ONE
    half = surpluses.nodes.size >> 1
    steps = min(((bits >> 20) * surpluses.per_doubling) >> 32, half - 1)
    return half + steps if surplus >= 0 else half - 1 - steps


@inline
def cells_of(surplus: Any, surpluses: Surpluses) -> Any:
    """As `cell_of`, for lanes. A cell is the whole part of its number."""
    zero, half = splat(0.0), (surpluses.nodes.size - 1) / 2
    steps = octaves(splat(1.0) + higher(surplus, zero - surplus) * splat(1 / surpluses.core))
    steps = lower(steps * splat(float(surpluses.per_doubling)), splat(half - 0.5))
    return splat(half) + where_greater(zero, surplus, zero - steps, steps)


@inline
def limited_lanes(left: Any, right: Any) -> Any:
    """As `interpolation.limited`."""
    least, most = lower(higher(left, right), splat(0.0)), higher(lower(left, right), splat(0.0))
    return lower(higher(splat(0.5) * (left + right), least + least), most + most)


@inline
def gap_at(surpluses: Surpluses, surplus: float) -> float:
    return surpluses.gap * (1 + abs(surplus) / (_FAR * surpluses.scale))


class Fitted(NamedTuple):
    """Next date's penalties from one node."""

    quadratics: Array  # by (outcome, cell, power of the surplus), with a fourth power to spare
    spans: Array  # by cell: its ends, 1 over its width, and 1 over its width with the next
    landed: Array  # these two are scratch space, by (outcome, lane)
    cells: Array


@kernel
def room_to_fit(surpluses: Surpluses, outcomes: int) -> Fitted:
    nodes, cells = surpluses.nodes, surpluses.nodes.size - 1
    spans = np.zeros((4, cells + 2 * NARROW))  # after one cell of padding
    spans[0, 1 : cells + 1], spans[1, 1 : cells + 1] = nodes[:-1], nodes[1:]
    spans[2, 1 : cells + 1] = 1 / (nodes[1:] - nodes[:-1])
    if not surpluses.kinked:
        spans[3, 1:cells] = 1 / (nodes[2:] - nodes[:-2])
    scratch = np.empty((outcomes, NARROW)), np.empty((outcomes, NARROW), np.int32)
    return Fitted(np.empty((outcomes, cells + NARROW, 4)), spans, *scratch)


@lean
def fit(values: Array, surpluses: Surpluses, fitted: Fitted) -> None:
    """The limited quadratics of `numerics.interpolation`. `values` are flat, by (outcome,
    surplus), between finite paddings of NARROW.
    """
    quadratics, spans, _, _ = fitted
    nodes, floor, row = surpluses.nodes, splat(surpluses.floor), spans.shape[1]
    for m in range(quadratics.shape[0]):
        start, out = NARROW + m * nodes.size, m * quadratics.shape[1]
        for cell in range(0, nodes.size - 1, NARROW):
            at, own = start + cell, cell + 1
            before, left = higher(load(values, at - 1), floor), higher(load(values, at), floor)
            right = higher(load(values, at + 1), floor)
            after = higher(load(values, at + 2), floor)
            slope = (right - left) * load(spans, 2 * row + own)
            earlier = slope - (left - before) * load(spans, 2 * row + own - 1)
            later = (after - right) * load(spans, 2 * row + own + 1) - slope
            bow = limited_lanes(
                earlier * load(spans, 3 * row + own - 1), later * load(spans, 3 * row + own)
            )
            low, high = load(spans, own), load(spans, row + own)
            constant, linear = left - low * (slope - bow * high), slope - bow * (low + high)
            a, b, c, d = transposed(constant, linear, bow, bow)
            at = 4 * (out + cell)
            store(quadratics, at, a)
            store(quadratics, at + 4, b)
            store(quadratics, at + 8, c)
            store(quadratics, at + 12, d)
        if surpluses.floor == -np.inf:  # a disutility keeps curving in debt, which bounds a bet
            slopes = (
                (values[start + 1] - values[start]) * spans[2, 1],
                (values[start + 2] - values[start + 1]) * spans[2, 2],
            )
            curve = max((slopes[1] - slopes[0]) * spans[3, 1], 0.0)
            quadratics[m, 0, 0] += curve * nodes[0] * nodes[1]
            quadratics[m, 0, 1] -= curve * (nodes[0] + nodes[1])
            quadratics[m, 0, 2] = curve


class Period(NamedTuple):
    """From one node, by outcome."""

    shifts: Array
    returns: Array
    chances: Array
    shrinks: Array  # multiply the surplus, where its unit moves with the price


@lean
def expect(fitted: Fitted, period: Period, surpluses: Surpluses, trials: Array, count: int) -> None:
    """Fill in `count` trials from their surplus and stake. They need room for whole lanes.

    The cells are all found first, or each fetch would wait for its own.
    """
    (quadratics, _, landed, cells), (shifts, returns, chances, shrinks) = fitted, period
    room, zero, floor = trials.shape[1], splat(0.0), splat(surpluses.floor)
    outcomes = np.uint64(returns.size)
    for first in range(0, count, NARROW):
        surplus, stake, centre = load(trials, first), load(trials, STAKE * room + first), zero
        for m in range(outcomes):
            u = surplus * splat(shrinks[m]) - splat(shifts[m]) + stake * splat(returns[m])
            store(landed, NARROW * m, u)
            store_whole(cells, NARROW * m, centre + cells_of(u, surpluses))
            centre = centre + splat(float(quadratics.shape[1]))
        value = slope = curvature = zero
        for m in range(outcomes):
            constant, linear, bow, _ = transposed(
                load(quadratics, 4 * cells[m, 0]),
                load(quadratics, 4 * cells[m, 1]),
                load(quadratics, 4 * cells[m, 2]),
                load(quadratics, 4 * cells[m, 3]),
            )
            u, chance, r = load(landed, NARROW * m), splat(chances[m]), splat(returns[m])
            rise = linear + bow * u
            penalty = constant + rise * u
            # Past the last node a falling line would make a bet pay without end.
            leaning = where_greater(floor, penalty, zero, chance * r)
            value = value + chance * higher(penalty, floor)
            slope, curvature = slope + leaning * (rise + bow * u), curvature + leaning * r * bow
        store(trials, VALUE * room + first, value)
        store(trials, SLOPE * room + first, slope)
        store(trials, CURVATURE * room + first, curvature + curvature)
