"""The delta-gamma hedge: options offset the contract's gamma, and the stock its remaining delta.

The contract's delta is that of another baseline, and its gamma is the slope of that. The options'
are Black and Scholes's, at the market's volatility.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.markets.rolled import RolledOption
from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem
from erpkernels.simulation.strategy import Hedger
from erpkernels.solvers.alive import Alive
from erpkernels.state import State

_BUMP = 0.1  # of a period's deviation
_NO_GAMMA = 1e-12  # times the price: options with less are so far from the money as to be no use


@dataclass(frozen=True)
class DeltaGamma:
    delta_hedge: Hedger
    problem: Problem

    def _greeks(self, date: int) -> Array:
        """By instrument beside the stock, its delta, and its gamma times the price."""
        volatility = self.problem.market.volatility
        return np.array(
            [
                own.delta_and_gamma(date, volatility) if isinstance(own, RolledOption) else (0, 0)
                for own in self.problem.others
            ]
        ).T

    def amounts(self, date: int, state: State, alive: Alive | None) -> list[Array]:
        """The smallest that offset the gamma, so each is in proportion to its option's own."""
        bump, (_, gammas) = _BUMP * self.problem.market.period_deviation, self._greeks(date)
        below, above = (
            self.delta_hedge.shares(date, state.replaced(price=state.price * math.exp(by)), alive)
            for by in (-bump, bump)
        )
        wanted = (above - below) / (2 * bump) / (gammas @ gammas + _NO_GAMMA)
        every = zip(self.problem.others, gammas, strict=True)
        return [(gamma * wanted).clip(own.least, own.most) for own, gamma in every]

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        in_options = self._greeks(date)[0] @ self.amounts(date, state, alive)
        return self.delta_hedge.shares(date, state, alive) - in_options  # type: ignore[no-any-return]
