"""One step of a program with wealth as a state: the least expected penalty at each surplus.

Surplus nodes are even within each doubling of |surplus| + core. A float's bits are laid out the
same way, so a surplus finds its cell with no search and no logarithm.
"""

from typing import Any

import numpy as np

from erpkernels.numerics.jit import inline, kernel
from erpkernels.numerics.line_search import search_along
from erpkernels.state import Array

_ONE = 1023 << 52  # the bits of 1.0


def surplus_nodes(core: float, doublings: int, per_doubling: int) -> Array:
    whole, part = np.divmod(np.arange(1, doublings * per_doubling + 1), per_doubling)
    positive = core * (2.0**whole * (1 + part / per_doubling) - 1)
    return np.r_[-positive[::-1], 0.0, positive]


@inline
def _cell(surplus: float, per_core: float, per_doubling: int, cells: int) -> Any:
    bits: Any = np.float64(1.0 + abs(surplus) * per_core).view(np.int64) - _ONE
    half = cells >> 1
    steps = min(((bits >> 20) * per_doubling) >> 32, half - 1)
    return np.uint64(half + steps if surplus >= 0 else half - 1 - steps)


@kernel
def _expected_penalty(problem: Any, stake: float) -> tuple[float, float]:
    """`curves` holds, by outcome and cell, a quadratic in the distance from the cell's start."""
    curves, nodes, returns, chances, shifts, surplus, per_core, per_doubling = problem
    value, slope = 0.0, 0.0
    for outcome in range(returns.size):
        following = surplus + stake * returns[outcome] - shifts[outcome]
        cell = _cell(following, per_core, per_doubling, nodes.size - 1)
        offset = following - nodes[cell]
        rise, bow = curves[outcome, cell, 1], curves[outcome, cell, 2] * offset
        value += chances[outcome] * (curves[outcome, cell, 0] + (rise + bow) * offset)
        slope += chances[outcome] * returns[outcome] * (rise + 2 * bow)
    return value, slope


_search = search_along(_expected_penalty)


@inline
def _fit(values: Array, bends: Array, per_width: Array, curve: Array) -> None:
    for cell in range(per_width.size):
        curve[cell, 0] = values[cell]
        curve[cell, 1] = (values[cell + 1] - values[cell] - bends[cell]) * per_width[cell]
        curve[cell, 2] = bends[cell] * per_width[cell] ** 2


@kernel
def least_penalties(
    ahead: Array, price_bends: Array, surplus_bends: Array, rows: Array, fractions: Array,
    shifts: Array, returns: Array, chances: Array, nodes: Array, core: float, per_doubling: int,
    floor: float, gap: float,
) -> tuple[Array, Array]:  # fmt: skip
    """By price and surplus, the least expected penalty and the stake that has it.

    `ahead` is next date's penalty by (row, surplus). From each price, an outcome lands `fractions`
    of the way from one of its `rows` to the next, and lowers the surplus by its `shifts`.
    """
    prices, outcomes = rows.shape
    penalties, stakes = np.empty((prices, nodes.size)), np.empty((prices, nodes.size))
    curves = np.empty((outcomes, nodes.size - 1, 3))
    values, bends = np.empty(nodes.size), np.empty(nodes.size)
    per_width, middle = 1.0 / (nodes[1:] - nodes[:-1]), nodes.size // 2
    deviation = np.sqrt(np.sum(chances * returns**2))
    for price in range(prices):
        for outcome in range(outcomes):
            row, t = rows[price, outcome], fractions[price, outcome]
            for j in range(nodes.size):
                chord = (1 - t) * ahead[row, j] + t * ahead[row + 1, j]
                values[j] = max(chord - t * (1 - t) * price_bends[row, j], floor)
                bends[j] = (1 - t) * surplus_bends[row, j] + t * surplus_bends[row + 1, j]
            _fit(values, bends, per_width, curves[outcome])

        # Outward from a zero surplus, each search starting on the line through the last two.
        shift = shifts[price]
        for direction in (1, -1):
            stake, trend, stride = 0.0 if direction == 1 else stakes[price, middle], 0.0, 0.0
            for j in range(
                middle - (direction < 0), nodes.size if direction > 0 else -1, direction
            ):
                step = nodes[j] - nodes[j - direction]
                guess = stake + trend * step
                problem = (curves, nodes, returns, chances, shift, nodes[j], 1 / core, per_doubling)
                near = gap * (1 + abs(nodes[j]) / (100 * core))
                penalty, best = _search(
                    problem,
                    guess,
                    max(stride, 0.02 * abs(step) / deviation),
                    near,
                    1e-11 * deviation,
                )
                penalties[price, j], stakes[price, j] = max(penalty, floor), best
                trend = (best - stake) / step if j != middle else 0.0
                stride, stake = abs(best - guess), best
    return penalties, stakes
