"""An exponential that vectorises. The library's is taken one at a time without AVX-512."""

import math

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel

_LOG_TWO = math.log(2)
_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_LEAST, _MOST = -600.0, 709.0  # the first leaves room for products, which are slow if subnormal


@inline
def exponential(x: float) -> float:
    """About as exact as the rounding of x allows. Zero below _LEAST."""
    doublings = np.floor(min(max(x, _LEAST), _MOST) * (1 / _LOG_TWO) + 0.5)
    rest, total = x - doublings * _LOG_TWO, _SERIES[0]
    for coefficient in _SERIES[1:]:
        total = total * rest + coefficient
    power = np.int64((np.int32(doublings) + 1023) << 52).view(np.float64)
    return 0.0 if x < _LEAST else float(total * power)


@kernel
def exponentials(x: Array) -> Array:
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = exponential(x[i])
    return out
