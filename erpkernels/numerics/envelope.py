"""The worst-case step: min over the hedge of the max over outcomes.

By duality it is the upper concave envelope of the outcomes' values, read at today's price, and
the envelope's slope there is the hedge in shares.
"""

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel


@kernel
def concave_envelope(prices: Array, outcomes: Array) -> tuple[Array, Array]:
    """The upper concave envelope of each row at every price, and its slope to the right.

    The last price takes the slope to its left. The hull is found by Andrew's monotone chain.
    """
    rows, count = outcomes.shape
    values, slopes = np.empty((rows, count)), np.empty((rows, count))
    hull = np.empty(count, np.int64)
    for row in range(rows):
        y, size = outcomes[row], 0
        for i in range(count):
            while size >= 2:
                a, b = hull[size - 2], hull[size - 1]
                if (y[b] - y[a]) * (prices[i] - prices[b]) > (y[i] - y[b]) * (
                    prices[b] - prices[a]
                ):
                    break
                size -= 1
            hull[size] = i
            size += 1
        for edge in range(size - 1):
            a, b = hull[edge], hull[edge + 1]
            slope = (y[b] - y[a]) / (prices[b] - prices[a])
            for i in range(a, b):
                values[row, i], slopes[row, i] = y[a] + slope * (prices[i] - prices[a]), slope
        values[row, -1], slopes[row, -1] = y[-1], slopes[row, count - 2]
    return values, slopes
