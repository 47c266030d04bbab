"""The no-trade band of Whalley and Wilmott (Mathematical Finance, 1997), around the delta.

Its half-width is (3 c S Γ² / 2a)^⅓, for a cost c, a risk aversion a and the Black–Scholes gamma Γ.
"""

from dataclasses import dataclass

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem
from erpkernels.simulation.baselines.black_scholes import BlackScholes, black_scholes
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Alive
from erpkernels.state import State

# The aversion for a measure that has none, per standard deviation of the spot's move in one period.
# It weighs a delta hedge's error about as a CVaR at 0.95 does.
_USUAL_AVERSION = 5.0


@dataclass(frozen=True)
class DeltaBand:
    model: BlackScholes
    problem: Problem

    @property
    def _aversion(self) -> float:
        market = self.problem.market
        usual = _USUAL_AVERSION / (
            self.problem.contract.quantity * market.spot * market.period_deviation
        )
        return getattr(self.problem.measure, "aversion", usual)

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        delta = self.problem.party * self.model.delta(date, state.price)
        gamma, cost = self.model.gamma(date, state.price), self.problem.frictions.cost
        half = np.cbrt(1.5 * cost * state.price * gamma**2 / self._aversion)
        return np.clip(state.holding, delta - half, delta + half)


def whalley_wilmott(writer: Problem, buyer: Problem) -> Strategy:
    model = BlackScholes(writer.contract, writer.market)
    price = black_scholes(writer.contract, writer.market).price
    return Strategy(price, DeltaBand(model, writer), DeltaBand(model, buyer))
