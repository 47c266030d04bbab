"""Exponentials in SIMD lanes. Without AVX-512, numpy takes them one at a time."""

import math

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel

_NEAR_ZERO = 0.25
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))  # the rest is under 3e-18


@kernel
def exponentials(x: Array) -> Array:
    """Quickest for the log returns of a short period. Others are left to the library."""
    out = np.empty(x.size)
    for i in range(x.size):
        total = 0.0
        for coefficient in _SERIES:
            total = total * x[i] + coefficient
        out[i] = total
    for i in range(x.size):
        if abs(x[i]) > _NEAR_ZERO:
            out[i] = math.exp(x[i])
    return out
