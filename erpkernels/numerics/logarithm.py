"""Logarithms in SIMD lanes. Without AVX-512, numpy takes them one at a time."""

import math

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import lean
from erpkernels.numerics.lanes import WIDTH, load, mantissas, octaves, rounded_down, splat, store

_ROOT_TWO, _LOG_TWO = math.sqrt(2), math.log(2)
_SERIES = tuple(2 / odd for odd in range(17, 0, -2))  # of 2 artanh(s) / s, in s²


@lean
def _take_logs(x: Array, count: int) -> None:
    """Replace x by its logarithms, to about 1e-15. Zero gives about -709.

    The array must be padded to a whole number of vectors.
    """
    for i in range(0, count, WIDTH):
        digits = mantissas(load(x, i))
        s = (digits - splat(_ROOT_TWO)) / (digits + splat(_ROOT_TWO))
        square, series = s * s, splat(_SERIES[0])
        for coefficient in _SERIES[1:]:
            series = series * square + splat(coefficient)
        power = rounded_down(octaves(load(x, i))) + splat(0.5)
        store(x, i, power * splat(_LOG_TWO) + s * series)


def logs(x: Array) -> Array:
    """The natural logarithms of positive numbers."""
    out = np.empty(x.size + WIDTH)
    out[: x.size], out[x.size :] = x.ravel(), 1.0
    _take_logs(out, x.size)
    return out[: x.size].reshape(x.shape)
