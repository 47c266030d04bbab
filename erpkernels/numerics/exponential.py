"""An exponential that the compiler can vectorise, which it cannot do with the C library's."""

import math

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel

_LOG_TWO = math.log(2)
_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
# The range of x. The lower end keeps later products clear of subnormal numbers, which are slow.
_LEAST, _MOST = -600.0, 709.0


@inline
def exponential(x: float) -> float:
    """exp(x) as a power of two times a Taylor series, exact to about the rounding of x.

    It is zero below `_LEAST`.
    """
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
