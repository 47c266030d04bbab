"""Under costs and limits, the values and hedges at the prices that are not solved."""

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import lean


@lean
def extrapolate(prices: Array, start: int, stop: int, values: Array, hedges: Array) -> None:
    """Outside the prices start..stop - 1, values continue in a line and hedges stay the same.

    Both arrays are by (price, anything else).
    """
    for end, inner, first, last in (
        (start, start + 1, 0, start),
        (stop - 1, stop - 2, stop, prices.size),
    ):
        for j in range(values.shape[1]):
            slope = (values[inner, j] - values[end, j]) / (prices[inner] - prices[end])
            level = values[end, j] - slope * prices[end]
            for i in range(np.uint64(first), np.uint64(last)):
                values[i, j] = level + slope * prices[i]
        for j in range(hedges.shape[1]):
            held = hedges[end, j]
            for i in range(np.uint64(first), np.uint64(last)):
                hedges[i, j] = held
