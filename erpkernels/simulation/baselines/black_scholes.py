"""The Black–Scholes price and delta of a European call or put."""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.numerics.jit import kernel
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Living
from erpkernels.state import Array, State

_EDGE, _PER_UNIT = 9.0, 128
_KNOTS = np.arange(-_EDGE * _PER_UNIT, _EDGE * _PER_UNIT + 1) / _PER_UNIT
_CDF = np.array([0.5 * math.erfc(-x / math.sqrt(2)) if x > -_EDGE else 0.0 for x in _KNOTS])
_DENSITY = np.exp(-(_KNOTS**2) / 2) / math.sqrt(2 * math.pi)


@kernel
def normal_cdf(points: Array, mean: float, deviation: float) -> Array:
    """Taylor's series from the nearest knot: good to 1e-14, and several times faster than erfc.

    A negative deviation gives the upper tail.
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


@dataclass(frozen=True)
class BlackScholes:
    contract: Contract
    volatility: float

    @property
    def _strike(self) -> float:
        """In today's money."""
        return self.contract.strike * self.contract.discount(self.contract.periods)

    def _chance(self, date: int, log_prices: Array, half: float) -> Array:
        """N(d₁) for a `half` of ½, and N(d₂) for -½. For a put, N(-d)."""
        contract = self.contract
        variance = self.volatility**2 * contract.time(contract.periods - date)
        middle = math.log(self._strike) - half * variance
        return normal_cdf(log_prices, middle, contract.side * math.sqrt(variance))

    def value(self, date: int, prices: Array) -> Array:
        logs = np.log(prices)
        stock, cash = self._chance(date, logs, 0.5), self._chance(date, logs, -0.5)
        return self.contract.side * (prices * stock - self._strike * cash)

    def delta(self, date: int, prices: Array) -> Array:
        chance = self._chance(date, np.log(prices), 0.5)
        return chance if self.contract.side > 0 else np.negative(chance, out=chance)

    def shares(self, date: int, state: State, living: Living | None, gains: Array) -> Array:
        return self.delta(date, state.price)


def black_scholes(contract: Contract, market: Market) -> Strategy:
    model = BlackScholes(contract, market.volatility)
    return Strategy(float(model.value(0, np.array([market.spot]))[0]) + 0.0, model)
