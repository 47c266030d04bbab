"""Under costs and limits, what lies outside the columns that are solved."""

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel


@kernel
def _continue(prices: Array, last: int, inner: int, values: Array, targets: Array) -> None:
    slopes = (values[inner] - values[last]) / (prices[inner] - prices[last])
    for column in range(last) if inner > last else range(last + 1, prices.size):
        for j in range(slopes.size):
            values[column, j] = values[last, j] + (prices[column] - prices[last]) * slopes[j]
        targets[column] = targets[last]


def extend(prices: Array, window: slice, values: Array, targets: Array) -> None:
    """Columns outside the window continue those inside in a line. Arrays are by (column, any)."""
    _continue(prices, window.start, window.start + 1, values, targets)
    _continue(prices, window.stop - 1, window.stop - 2, values, targets)
