"""The Black–Scholes formulas, with the price and the strike both in today's money."""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.numerics.logarithm import logs

_EDGE, _PER_UNIT = 9.0, 128
_KNOTS = np.arange(-_EDGE * _PER_UNIT, _EDGE * _PER_UNIT + 1) / _PER_UNIT
_CDF = np.array([0.5 * math.erfc(-x / math.sqrt(2)) if x > -_EDGE else 0.0 for x in _KNOTS])
_DENSITY = np.exp(-(_KNOTS**2) / 2) / math.sqrt(2 * math.pi)


@kernel
def normal_cdf(points: Array, mean: float, deviation: float) -> Array:
    """The normal distribution function, to 1e-14 and several times faster than erfc.

    It sums Taylor's series from the nearest tabulated knot. A negative deviation gives the upper
    tail.
    """
    out, scale = np.empty(points.size), 1 / deviation
    for i in range(points.size):
        point = min(_EDGE, max(-_EDGE, (points[i] - mean) * scale))
        knot = np.uint32(np.int32((point + _EDGE) * _PER_UNIT + 0.5))
        x = knot * (1 / _PER_UNIT) - _EDGE
        d = point - x
        series = 1 + d * (-0.5 * x + d * ((x * x - 1) * (1 / 6) + d * x * (3 - x * x) * (1 / 24)))
        out[i] = _CDF[knot] + _DENSITY[knot] * d * series
    return out


class Formula(NamedTuple):
    side: int  # 1 for a call, -1 for a put
    strike: float
    variance: float  # of the log price, until expiry

    def _probability(self, log_prices: Array, half: float) -> Array:
        """N(d₁) for a `half` of ½, and N(d₂) for -½. For a put, N(-d)."""
        middle = math.log(self.strike) - half * self.variance
        return normal_cdf(log_prices, middle, self.side * math.sqrt(self.variance))

    def value(self, prices: Array) -> Array:
        log_prices = logs(prices)
        return self.side * (
            prices * self._probability(log_prices, 0.5)
            - self.strike * self._probability(log_prices, -0.5)
        )

    def delta(self, prices: Array) -> Array:
        probability = self._probability(logs(prices), 0.5)
        return probability if self.side > 0 else np.negative(probability, out=probability)

    def gamma(self, prices: Array) -> Array:
        distance = np.log(prices / self.strike) + self.variance / 2
        return np.exp(-(distance**2) / (2 * self.variance)) / (
            prices * math.sqrt(2 * math.pi * self.variance)
        )

    def probability_of_paying(self, prices: Array) -> Array:
        return self._probability(logs(prices), -0.5)

    def rise_in_that_probability(self, prices: Array) -> Array:
        """The derivative of `probability_of_paying` in the price: the delta of a digital."""
        return self.side * self.gamma(prices) * prices / self.strike
