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
        per_width = 1 / (prices[inner] - prices[end])
        for i in range(np.uint64(first), np.uint64(last)):
            segments = (prices[i] - prices[end]) * per_width
            for j in range(values.shape[1]):
                values[i, j] = values[end, j] + segments * (values[inner, j] - values[end, j])
            for j in range(hedges.shape[1]):
                hedges[i, j] = hedges[end, j]
