"""The Black–Scholes price and delta of a European call or put."""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.jit import kernel
from erpkernels.living import Living
from erpkernels.markets.base import Market
from erpkernels.state import Array, State
from erpkernels.strategy import Strategy

_EDGE, _PER_UNIT = 9.0, 128
_KNOTS = np.arange(-_EDGE * _PER_UNIT, _EDGE * _PER_UNIT + 1) / _PER_UNIT
_CDF = np.array([0.5 * math.erfc(-x / math.sqrt(2)) if x > -_EDGE else 0.0 for x in _KNOTS])
_DENSITY = np.exp(-(_KNOTS**2) / 2) / math.sqrt(2 * math.pi)


@kernel
def normal_cdf(points: Array) -> Array:
    """Taylor's series from the nearest knot: good to 1e-14, and several times faster than erfc."""
    out = np.empty(points.size)
    for i in range(points.size):
        point = min(_EDGE, max(-_EDGE, points[i]))
        knot = np.uint32(np.int32((point + _EDGE) * _PER_UNIT + 0.5))
        x = knot * (1 / _PER_UNIT) - _EDGE
        d = point - x
        series = 1 + d * (-0.5 * x + d * ((x * x - 1) * (1 / 6) + d * x * (3 - x * x) * (1 / 24)))
        out[i] = _CDF[knot] + _DENSITY[knot] * d * series
    return out


@dataclass(frozen=True)
class BlackScholes:
    contract: Contract
    volatility: float

    def _terms(self, date: int, prices: Array) -> tuple[Array, float, float]:
        """d₁ and the deviation that remains, negated for a put; the strike in today's money."""
        contract = self.contract
        years = contract.time(contract.periods - date)
        deviation = contract.side * self.volatility * math.sqrt(years)
        strike = contract.strike * contract.discount(contract.periods)
        d1 = np.log(prices)
        d1 += deviation**2 / 2 - math.log(strike)
        d1 *= 1 / deviation
        return d1, deviation, strike

    def value(self, date: int, prices: Array) -> Array:
        d1, deviation, strike = self._terms(date, prices)
        return self.contract.side * (prices * normal_cdf(d1) - strike * normal_cdf(d1 - deviation))

    def delta(self, date: int, prices: Array) -> Array:
        chance = normal_cdf(self._terms(date, prices)[0])
        return chance if self.contract.side > 0 else np.negative(chance, out=chance)

    def shares(self, date: int, state: State, living: Living | None, gains: Array) -> Array:
        return self.delta(date, state.price)


def black_scholes(contract: Contract, market: Market) -> Strategy:
    model = BlackScholes(contract, market.volatility)
    return Strategy(float(model.value(0, np.array([market.spot]))[0]) + 0.0, model)
