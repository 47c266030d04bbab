"""The Black–Scholes price and delta of a European call or put."""

from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.black_scholes import Formula
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Alive
from erpkernels.state import State


@dataclass(frozen=True)
class BlackScholes:
    contract: Contract
    market: Market

    def _formula(self, date: int) -> Formula:
        contract = self.contract
        variance = self.market.variance(date, contract.periods)
        return Formula(contract.side, contract.strike * contract.hints.pivot(date), variance)

    def _size(self, date: int) -> float:
        """The number of options, times what the yield leaves of a share."""
        return self.contract.quantity * self.contract.payouts.retained(date, self.contract.periods)

    def value(self, date: int, prices: Array) -> Array:
        return self._size(date) * self._formula(date).value(prices)

    def delta(self, date: int, prices: Array) -> Array:
        delta, size = self._formula(date).delta(prices), self._size(date)
        return delta if size == 1 else delta * size

    def gamma(self, date: int, prices: Array) -> Array:
        return self._size(date) * self._formula(date).gamma(prices)

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return self.delta(date, state.price)


def black_scholes(contract: Contract, market: Market) -> Strategy:
    model = BlackScholes(contract, market)
    return Strategy(float(model.value(0, np.array([market.spot]))[0]) + 0.0, model)
