"""One step of a program with wealth as a state: the least expected penalty at each surplus.

Surplus nodes are even within each doubling of |surplus| + core. A float's bits are laid out the
same way, so a surplus finds its cell with no search and no logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.interpolation import limited
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.line_search import Goal, search_along

_ONE = 1023 << 52  # the bits of 1.0
_FLAT = 1e-11  # of the returns' deviation: a slope that is only rounding error
_FIRST_STRIDE = 0.02  # of the stake whose deviation is one cell of surplus
_FAR = 100  # scales. Further out a surplus is rare, and its search may stop sooner in proportion


class Surpluses(NamedTuple):
    nodes: Array
    core: float  # within which they are even
    scale: float  # a small surplus, the same at every resolution
    per_doubling: int
    kinked: bool  # the penalty is straight between them
    floor: float  # the least that a penalty can be
    gap: float  # by which a search near a zero surplus may miss


class Wager(NamedTuple):
    """By (node, outcome). Returns and chances may have a single row, for all the nodes."""

    penalties: Curves  # next date's, with the surplus as their last axis
    shifts: Array  # by which an outcome lowers the surplus
    later_prices: Array
    returns: Array
    chances: Array
    prices: Array  # these two are by node
    deltas: Array  # the anchor's hedge, whose gains `shifts` already count


def surplus_nodes(core: float, doublings: int, per_doubling: int) -> Array:
    whole, part = np.divmod(np.arange(1, doublings * per_doubling + 1), per_doubling)
    positive = core * (2.0**whole * (1 + part / per_doubling) - 1)
    return np.r_[-positive[::-1], 0.0, positive]


@inline
def cell_of(surplus: float, per_core: float, per_doubling: int, cells: int) -> Any:
    bits: Any = np.float64(1.0 + abs(surplus) * per_core).view(np.int64) - _ONE
    half = cells >> 1
    steps = min(((bits >> 20) * per_doubling) >> 32, half - 1)
    return np.uint64(half + steps if surplus >= 0 else half - 1 - steps)


@inline
def gap_at(surpluses: Surpluses, surplus: float) -> float:
    return surpluses.gap * (1 + abs(surplus) / (_FAR * surpluses.scale))


class _Node(NamedTuple):
    """By outcome."""

    curves: Array  # and by cell: a quadratic in the distance from the cell's start
    returns: Array
    chances: Array
    shifts: Array
    surpluses: Surpluses
    cells: Array  # these two are scratch space
    found: Array  # (4, outcome): that distance, and the quadratic


@lean
def _expected_penalty(problem: Any, stake: float) -> tuple[float, float]:
    """The middle loop only fetches, so that the other two vectorise."""
    (curves, returns, chances, shifts, surpluses, cells, found), surplus = problem
    nodes, per_core, floor = surpluses.nodes, 1 / surpluses.core, surpluses.floor
    for m in range(returns.size):
        found[0, m] = following = surplus + stake * returns[m] - shifts[m]
        cells[m] = cell_of(following, per_core, surpluses.per_doubling, nodes.size - 1)
    for m in range(returns.size):
        found[0, m] -= nodes[cells[m]]
        for power in range(3):
            found[1 + power, m] = curves[m, cells[m], power]
    value, slope = 0.0, 0.0
    for m in range(returns.size):
        offset, rise, bow = found[0, m], found[2, m], found[3, m] * found[0, m]
        penalty = found[1, m] + (rise + bow) * offset
        # Past the last node a falling line would make a bet pay without end.
        value += chances[m] * max(penalty, floor)
        slope += chances[m] * returns[m] * (rise + 2 * bow) * (penalty >= floor)
    return value, slope


_search = search_along(_expected_penalty)


@inline
def _fit(values: Array, surpluses: Surpluses, per_width: Array, work: Array, curve: Array) -> None:
    """The limited quadratics of `numerics.interpolation`, as coefficients."""
    slopes, seconds, bows = work[0], work[1], work[2]
    nodes, floor, cells = surpluses.nodes, surpluses.floor, values.size - 1
    for cell in range(cells):
        slopes[cell] = (max(values[cell + 1], floor) - max(values[cell], floor)) * per_width[
            0, cell
        ]
    if not surpluses.kinked:
        for cell in range(cells - 1):
            seconds[cell] = (slopes[cell + 1] - slopes[cell]) * per_width[1, cell]
        for cell in range(cells - 2):
            bows[cell + 1] = limited(seconds[cell], seconds[cell + 1])
        if floor == -np.inf:  # a disutility keeps curving in debt, which is what bounds a bet
            bows[0] = max(seconds[0], 0.0)
    for cell in range(cells):
        curve[cell, 0] = max(values[cell], floor)
        curve[cell, 1] = slopes[cell] - bows[cell] * (nodes[cell + 1] - nodes[cell])
        curve[cell, 2] = bows[cell]


@lean
def _search_outward(node: _Node, at: Array, goal: Goal, deviation: float, out: Array) -> None:
    """Fills `out` with penalties and stakes. Each search starts on the line of the last two.

    Where the penalty is straight, a fair bet of any size is as good as none. None is then taken,
    or such bets would compound into huge losses that the measure does not see.
    """
    surpluses, middle = node.surpluses, at.size // 2
    no_bet = min(max(0.0, goal.least), goal.most)
    for direction, first, end in ((1, middle, at.size), (-1, middle - 1, -1)):
        stake, trend, stride = 0.0 if direction == 1 else out[1, middle], 0.0, 0.0
        for j in range(first, end, direction):
            step = at[j] - at[j - direction] if j != middle else surpluses.core
            guess = stake + trend * step
            goal = Goal(gap_at(surpluses, at[j]), goal.flat, goal.least, goal.most)
            stride = max(stride, _FIRST_STRIDE * abs(step) / deviation)
            penalty, best = _search((node, at[j]), guess, stride, goal)
            if best != no_bet:
                without, _ = _expected_penalty((node, at[j]), no_bet)
                best = no_bet if without <= penalty + goal.gap else best
            out[0, j], out[1, j] = max(penalty, surpluses.floor), best
            trend = (best - stake) / step if j != middle and best != no_bet else 0.0
            stride, stake = abs(best - guess), best


@kernel
def least_penalties(
    wager: Wager, surpluses: Surpluses, at: Array, limits: Array
) -> tuple[Array, Array]:
    """By node and increasing surplus in `at`, the least expected penalty and its stake.

    `limits` are on the shares held.
    """
    nodes, (rows, outcomes) = surpluses.nodes, wager.shifts.shape
    out, read = np.empty((rows, 2, at.size)), np.empty((outcomes, nodes.size))
    curves, work = np.empty((outcomes, nodes.size - 1, 3)), np.zeros((3, nodes.size))
    cells, found = np.empty(outcomes, np.uint64), np.empty((4, outcomes))
    per_width = np.ones((2, nodes.size - 1))  # of one cell, and of two
    per_width[0], per_width[1, :-1] = 1 / (nodes[1:] - nodes[:-1]), 1 / (nodes[2:] - nodes[:-2])
    for row in range(rows):
        own = min(row, wager.returns.shape[0] - 1)
        returns, chances = wager.returns[own], wager.chances[own]
        least, most = (limits - wager.deltas[row]) * wager.prices[row]
        deviation = np.sqrt(np.sum(chances * returns**2)) + 1e-300
        read_curves(wager.penalties, row, 0, nodes.size, read)
        for outcome in range(outcomes):
            _fit(read[outcome], surpluses, per_width, work, curves[outcome])
        node = _Node(curves, returns, chances, wager.shifts[row], surpluses, cells, found)
        goal = Goal(surpluses.gap, _FLAT * deviation, least, most)
        _search_outward(node, at, goal, deviation, out[row])
    return out[:, 0], out[:, 1]
