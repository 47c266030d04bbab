"""The proxy delta: the delta that limits keep out of the first stock is held in the second.

Shares of the first that are worth x are replaced by β x of the second, where β is the slope of its
returns on the second's. That leaves the least variance.
"""

from dataclasses import dataclass

from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem
from erpkernels.simulation.strategy import Hedger
from erpkernels.solvers.alive import Alive
from erpkernels.state import State


@dataclass(frozen=True)
class MinimumVariance:
    delta_hedge: Hedger
    problem: Problem

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return self.delta_hedge.shares(date, state, alive)  # which the ledger holds to the limits

    def amounts(self, date: int, state: State, alive: Alive | None) -> list[Array]:
        market, limits = self.problem.market, self.problem.frictions
        assert market.second
        beta = market.second.correlation * market.volatility / market.second.volatility
        delta = self.shares(date, state, alive)
        left = delta - delta.clip(limits.min_shares, limits.max_shares)
        return [beta * left * state.price / state.second]
