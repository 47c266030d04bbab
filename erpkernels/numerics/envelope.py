"""Concave envelopes and convex minorants of tabulated functions."""

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel, lean


@lean
def _find_hull(x: Array, y: Array, side: float, hull: Array) -> int:
    """Fill `hull` with the upper hull's points, or on `side` -1 the lower's. Returns their number.

    This is Andrew's monotone chain.
    """
    size, one = np.uint64(0), np.uint64(1)  # unsigned indices spare a check for negative ones
    for i in range(np.uint64(x.size)):
        while size > one:
            a, b = np.uint64(hull[size - one - one]), np.uint64(hull[size - one])
            if side * (y[b] - y[a]) * (x[i] - x[b]) > side * (y[i] - y[b]) * (x[b] - x[a]):
                break
            size -= one
        hull[size] = i
        size += one
    return np.int64(size)  # type: ignore[return-value]


@kernel
def concave_envelope(prices: Array, outcomes: Array) -> tuple[Array, Array]:
    """The upper concave envelope of each row at every price, and its slope to the right.

    The last price takes the slope to its left. This is the worst-case step: by duality, the min
    over the hedge of the max over outcomes is the envelope of the outcomes' values at today's
    price, and its slope there is the hedge in shares.
    """
    rows, count = outcomes.shape
    values, slopes = np.empty((rows, count)), np.empty((rows, count))
    hull = np.empty(count, np.int64)
    for row in range(rows):
        y = outcomes[row]
        size = _find_hull(prices, y, 1.0, hull)
        for edge in range(size - 1):
            a, b = hull[edge], hull[edge + 1]
            slope = (y[b] - y[a]) / (prices[b] - prices[a])
            for i in range(a, b):
                values[row, i], slopes[row, i] = y[a] + slope * (prices[i] - prices[a]), slope
        values[row, -1], slopes[row, -1] = y[-1], slopes[row, count - 2]
    return values, slopes


@kernel
def make_convex(x: Array, rows: Array) -> None:
    """Lower each row, in place, to the greatest convex function of x that is below it."""
    hull = np.empty(x.size, np.int64)
    for y in rows:
        for edge in range(_find_hull(x, y, -1.0, hull) - 1):
            a, b = hull[edge], hull[edge + 1]
            for i in range(a + 1, b):
                y[i] = y[a] + (y[b] - y[a]) / (x[b] - x[a]) * (x[i] - x[a])
