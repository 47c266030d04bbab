"""The Black–Scholes price and delta of a European call or put."""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.jit import kernel
from erpkernels.markets.base import Market
from erpkernels.state import Array, State
from erpkernels.strategy import Strategy


@kernel
def normal_cdf(points: Array) -> Array:
    out = np.empty(points.size)
    for i in range(points.size):
        out[i] = 0.5 * math.erfc(-points[i] * math.sqrt(0.5))
    return out


@dataclass(frozen=True)
class BlackScholes:
    contract: Contract
    volatility: float

    def _terms(self, date: int, prices: Array) -> tuple[Array, float, float]:
        """d₁, the deviation that remains, and the strike in today's money."""
        contract = self.contract
        deviation = self.volatility * math.sqrt(contract.time(contract.periods - date))
        strike = contract.strike * contract.discount(contract.periods)
        return np.log(prices / strike) / deviation + deviation / 2, deviation, strike

    def value(self, date: int, prices: Array) -> Array:
        side, (d1, deviation, strike) = self.contract.side, self._terms(date, prices)
        return side * (
            prices * normal_cdf(side * d1) - strike * normal_cdf(side * (d1 - deviation))
        )

    def delta(self, date: int, prices: Array) -> Array:
        side = self.contract.side
        return side * normal_cdf(side * self._terms(date, prices)[0])

    def shares(self, date: int, state: State, alive: Array | None, gains: Array) -> Array:
        return self.delta(date, state.price)


def black_scholes(contract: Contract, market: Market) -> Strategy:
    model = BlackScholes(contract, market.volatility)
    return Strategy(float(model.value(0, np.array([market.spot]))[0]) + 0.0, model)
