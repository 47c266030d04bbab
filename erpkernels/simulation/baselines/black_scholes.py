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
    volatility: float

    def _formula(self, date: int) -> Formula:
        contract = self.contract
        variance = self.volatility**2 * contract.time(contract.periods - date)
        return Formula(contract.side, contract.strike * contract.pivot(date), variance)

    def _kept(self, date: int) -> float:
        return self.contract.payouts.kept(self.contract.periods - date)

    def value(self, date: int, prices: Array) -> Array:
        return self._kept(date) * self._formula(date).value(prices)

    def delta(self, date: int, prices: Array) -> Array:
        delta = self._formula(date).delta(prices)
        return delta * self._kept(date) if self.contract.payouts else delta

    def gamma(self, date: int, prices: Array) -> Array:
        return self._kept(date) * self._formula(date).gamma(prices)

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return self.delta(date, state.price)


def black_scholes(contract: Contract, market: Market) -> Strategy:
    model = BlackScholes(contract, market.volatility)
    return Strategy(float(model.value(0, np.array([market.spot]))[0]) + 0.0, model)
