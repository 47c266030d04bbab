"""The Black–Scholes price and delta of a European call or put."""

from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Alive
from erpkernels.state import Array, State


@dataclass(frozen=True)
class BlackScholes:
    contract: Contract
    volatility: float

    def value(self, date: int, prices: Array) -> Array:
        return self.contract.formula(date, self.volatility).value(prices)

    def delta(self, date: int, prices: Array) -> Array:
        return self.contract.formula(date, self.volatility).delta(prices)

    def shares(self, date: int, state: State, living: Alive | None, gains: Array) -> Array:
        return self.delta(date, state.price)


def black_scholes(contract: Contract, market: Market) -> Strategy:
    model = BlackScholes(contract, market.volatility)
    return Strategy(float(model.value(0, np.array([market.spot]))[0]) + 0.0, model)
