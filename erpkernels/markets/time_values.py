"""The time value of calls and puts, by strike and by the market's factor.

It is the mean payoff of whichever is out of the money, for a forward price of 1. A call and a put
at one strike have the same, so prices that are built from it keep put-call parity exactly.
"""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.markets.outcomes import Outcomes
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis
from erpkernels.time_grid import Period

# A continuous factor has a curve of time values at points this far apart in asinh(factor / core),
# where the core is that share of today's value.
_SPACING, _CORE = 0.15, 0.5
_WORTHLESS = 1e-17  # stands for a time value of zero, so that it has a logarithm
_CUBIC = range(4)


class Market(Protocol):
    @property
    def factor(self) -> Axis | None: ...
    def whole_law(self, period: Period, factor: float) -> Outcomes: ...
    def __hash__(self) -> int: ...


@lru_cache(maxsize=1024)
def _curve(market: Market, period: Period, factor: float) -> tuple[Array, Array]:
    """Increasing strikes, between which the time value is linear, and its values there."""
    returns, probabilities, *_ = market.whole_law(period, factor)
    order = np.argsort(np.r_[returns, probabilities @ returns])
    growths = np.r_[(1 + returns) / (1 + probabilities @ returns), 1.0][order]
    weights, widths = np.r_[probabilities, 0.0][order], np.diff(growths)
    puts = np.r_[0.0, np.cumsum(np.cumsum(weights)[:-1] * widths)]
    calls = np.r_[np.cumsum(np.cumsum(weights[::-1])[:-1] * widths[::-1])[::-1], 0.0]
    return growths, np.minimum(puts, calls)


def time_values(market: Market, period: Period, factors: ArrayLike, strikes: ArrayLike) -> Array:
    """Of options that expire after the period, under the market's own law."""
    factor = market.factor
    if not factor:
        return np.interp(np.asarray(strikes), *_curve(market, period, 0.0))
    factors, strikes = np.broadcast_arrays(factors, strikes)
    found = np.zeros(strikes.shape)
    if factor.levels:
        for level in np.unique(factors).tolist():
            own = factors == level
            found[own] = np.interp(strikes[own], *_curve(market, period, level))
        return found

    # Far from the money a time value falls off like a density, so its logarithm is interpolated.
    # The points avoid zero, and a positive factor is read only from positive ones.
    core = _CORE * abs(factor.start) or 1.0
    places = np.arcsinh(factors / core) / _SPACING - 0.5
    firsts = np.maximum(np.floor(places) - 1, np.where(factors >= 0, 0, -np.inf))
    for first in np.unique(firsts).tolist():
        own = firsts == first
        t, at, logarithm = places[own] - first, strikes[own], 0.0
        for k in _CUBIC:
            curve = _curve(market, period, core * math.sinh((first + k + 0.5) * _SPACING))
            weight = math.prod((t - other) / (k - other) for other in _CUBIC if other != k)
            logarithm += weight * np.log(np.interp(at, *curve) + _WORTHLESS)
        found[own] = np.exp(logarithm)
    return found
