"""The Black–Scholes price and delta of a digital, or of a book."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.contracts.legs import Leg
from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.black_scholes import Formula
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Alive
from erpkernels.state import State

_FEW_LEGS = 4  # with more, the total delta is tabulated once, and interpolated on the paths
_DEVIATIONS, _NODES_A_PERIOD = 8, 32  # that table's reach, and its nodes to one period's deviation


class _SumOfLegs:
    def __init__(self, legs: Sequence[Leg], contract: Contract, market: Market) -> None:
        self.legs, self.contract, self.market = legs, contract, market
        life = _DEVIATIONS * market.life_deviation
        count = 2 * round(_DEVIATIONS * _NODES_A_PERIOD * math.sqrt(market.periods)) + 1
        self._prices = market.spot * np.exp(np.linspace(-life, life, count))
        self._tables: dict[int, Array] = {}

    def _formulas(self, date: int) -> Iterator[tuple[Formula, bool, float]]:
        """For each leg still to be paid: its formula, whether it is a digital, and its size."""
        contract = self.contract
        for side, digital, strike, due, quantity in self.legs:
            if due > date:
                kept, discount = contract.payouts.retained(date, due), contract.discount(due)
                variance = self.market.variance(date, due)
                size = contract.quantity * quantity * (discount if digital else kept)
                yield Formula(side, strike * discount / kept, variance), digital, size

    def value(self, date: int, prices: Array) -> Array:
        values = (
            size * (f.probability_of_paying if digital else f.value)(prices)
            for f, digital, size in self._formulas(date)
        )
        return sum(values, np.zeros(prices.size))

    def delta(self, date: int, prices: Array) -> Array:
        deltas = (
            size * (f.rise_in_that_probability if digital else f.delta)(prices)
            for f, digital, size in self._formulas(date)
        )
        return sum(deltas, np.zeros(prices.size))

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        if len(self.legs) <= _FEW_LEGS:
            return self.delta(date, state.price)
        if date not in self._tables:
            self._tables[date] = self.delta(date, self._prices)
        return np.interp(state.price, self._prices, self._tables[date])


def sum_of_legs(legs: Sequence[Leg], contract: Contract, market: Market) -> Strategy:
    model = _SumOfLegs(legs, contract, market)
    return Strategy(model.value(0, np.array([market.spot])).item(), model)
