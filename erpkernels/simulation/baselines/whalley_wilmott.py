"""Whalley and Wilmott's hedge: trade only as far as a band around the Black–Scholes delta.

The band's half-width is (3 c S Γ² / 2a)^⅓, for a cost c and a risk aversion a.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem
from erpkernels.simulation.baselines.black_scholes import BlackScholes, black_scholes
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Alive
from erpkernels.state import State

# For a measure with no aversion, in units of one period's move of the spot. It is the aversion
# that weighs a delta hedge's error about as a CVaR at 0.95 does.
_USUAL_AVERSION = 5.0


@dataclass(frozen=True)
class DeltaBand:
    model: BlackScholes
    problem: Problem

    @property
    def _aversion(self) -> float:
        market = self.problem.market
        usual = _USUAL_AVERSION / (market.spot * market.volatility * math.sqrt(market.step))
        return getattr(self.problem.measure, "aversion", usual)

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        delta = self.problem.party * self.model.delta(date, state.price)
        gamma, cost = self.model.gamma(date, state.price), self.problem.frictions.cost
        half = np.cbrt(1.5 * cost * state.price * gamma**2 / self._aversion)
        return np.clip(state.holding, delta - half, delta + half)


def whalley_wilmott(writer: Problem, buyer: Problem) -> Strategy:
    model = BlackScholes(writer.contract, writer.market.volatility)
    price = black_scholes(writer.contract, writer.market).price
    return Strategy(price, DeltaBand(model, writer), DeltaBand(model, buyer))
