"""The method of the paper's last appendix, compiled: an even grid of prices and variance spent,
the same at every date, and a full hull at each node.

It is given every easy advantage. Strike and spot are nodes, states outside the set are skipped,
variance is interpolated, and moves stop at the interval's exact ends, not rounded outward.
"""

import math

import numpy as np
from numba import njit

from erpkernels.numerics.arrays import Array

LOWEST, HIGHEST, SPOT = 600.0, 1800.0, 1000.0  # about the range of 100,000 training paths


@njit(inline="always")
def _at(values: Array, node: int, row: float) -> float:
    below = min(int(row), values.shape[1] - 2)
    return values[node, below] + (row - below) * (values[node, below + 1] - values[node, below])


@njit(inline="always")
def _between(values: Array, position: float, row: float) -> float:
    node = min(max(int(position), 0), values.shape[0] - 2)
    left = _at(values, node, row)
    return left + (position - node) * (_at(values, node + 1, row) - left)


@njit(inline="always")
def _push(xs: Array, ys: Array, size: int, x: float, y: float) -> int:
    while size >= 2 and (ys[size - 1] - ys[size - 2]) * (x - xs[size - 1]) <= (y - ys[size - 1]) * (
        xs[size - 1] - xs[size - 2]
    ):
        size -= 1
    xs[size], ys[size] = x, y
    return size + 1


@njit(fastmath=True, error_model="numpy")
def _step(
    ahead: Array,
    out: Array,
    spacing: float,
    per_row: float,
    first: int,
    last: int,
    floor: float,
    ceiling: float,
) -> None:
    nodes = ahead.shape[0]
    xs, ys = np.empty(nodes + 4), np.empty(nodes + 4)
    for node in range(nodes):
        per_return = (LOWEST + spacing * node) / spacing  # nodes to a unit of return
        rows_a_square = per_row / per_return**2
        for row in range(first, last + 1):
            spent = row / per_row
            far = per_return * math.sqrt(max(ceiling - spent, 0.0))
            near = per_return * math.sqrt(max(floor - spent, 0.0))
            if far == 0:
                out[node, row] = ahead[node, row]
                continue
            size = 0
            for start, stop in ((-far, -near), (near, far)):
                size = _push(
                    xs,
                    ys,
                    size,
                    start,
                    _between(ahead, node + start, row + start**2 * rows_a_square),
                )
                for move in range(
                    max(math.floor(start) + 1, -node), min(math.ceil(stop), nodes - node)
                ):
                    size = _push(
                        xs, ys, size, move, _at(ahead, node + move, row + move**2 * rows_a_square)
                    )
                if stop != 0:
                    size = _push(
                        xs,
                        ys,
                        size,
                        stop,
                        _between(ahead, node + stop, row + stop**2 * rows_a_square),
                    )
            right = 1
            while xs[right] <= 0:
                right += 1
            out[node, row] = ys[right - 1] - xs[right - 1] * (ys[right] - ys[right - 1]) / (
                xs[right] - xs[right - 1]
            )


def bounds(
    periods: int, gamma: float, volatility: float, per_200: int, rows: int
) -> tuple[float, float]:
    """Of a one-year call struck at the spot, with `per_200` price nodes to 200 of money."""
    spacing, length = 200 / per_200, round(math.sqrt(periods))
    prices = LOWEST + spacing * np.arange(round((HIGHEST - LOWEST) / spacing) + 1)

    def limits(date: int) -> tuple[float, float]:
        centre, width = volatility**2 * date / periods, gamma * math.sqrt(date)
        return max(centre - width, 0.0), centre + width

    per_row, found = rows / limits(periods)[1], []
    for sign in (-1, 1):
        ahead = np.repeat(sign * np.maximum(prices - SPOT, 0)[:, None], rows + 2, axis=1)
        out = ahead.copy()
        for date in reversed(range(periods)):
            opened = date // length * length
            floor, ceiling = limits(opened + length)
            highest = limits(date)[1] if date == opened else ceiling
            first, last = (
                int(limits(opened)[0] * per_row),
                min(int(highest * per_row) + 1, rows + 1),
            )
            _step(
                ahead,
                out,
                spacing,
                per_row,
                first,
                last,
                floor * (date + 1 == opened + length),
                ceiling,
            )
            ahead, out = out, ahead
        found.append(sign * float(ahead[round((SPOT - LOWEST) / spacing), 0]))
    return found[0], found[1]
