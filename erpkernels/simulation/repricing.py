"""The equal risk strategy on paths that each start from a volatility of their own.

A solution holds every volatility, so it gives each path its premium. Under a measure of the final
loss it also gives the wealth from which that path's hedge starts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.roots import root
from erpkernels.simulation.strategy import Strategy, equal_risk_strategy
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.party_solution import Position
from erpkernels.solvers.solve import Solution
from erpkernels.state import State

_LEVELS = 65  # of the first volatility, between which premiums are interpolated
_BRACKET = 1e-3  # of the spot, around the two bounds


@dataclass(frozen=True, eq=False)
class _ByFirstVolatility:
    levels: Array
    amounts: Array

    def __call__(self, state: State) -> Array:
        return np.interp(state.first_volatility, self.levels, self.amounts)


@dataclass(frozen=True)
class _Endowed:
    """A hedger who starts with more wealth than it was solved for."""

    position: Position
    extra: _ByFirstVolatility

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        richer = state.replaced(gains=state.gains + self.extra(state))
        return self.position.shares(date, richer, alive)


class _Start:
    """A party's opening at one volatility, read from those at the nodes around it."""

    def __init__(self, own: Position, around: list[tuple[float, Position]]) -> None:
        self._own, self._around = own, around
        self.bound = sum(weight * other.computed for weight, other in around)

    def risk_with(self, capital: float) -> float:
        if self._own.problem.measure.cash_invariant:
            return self.bound - capital
        return sum(weight * other.risk_with(capital) for weight, other in self._around)

    def extra_wealth(self, capital: float) -> float:
        if math.isnan(self._own.wealth):
            return 0.0
        chosen = sum(weight * other.wealth for weight, other in self._around)
        return (chosen if self._own.problem.measure.cash_invariant else capital) - self._own.wealth


def _starts(own: Position, levels: Array) -> list[_Start]:
    nodes, started = own.from_each_regime()
    return [
        _Start(own, [(float(weight), started(int(n))) for n, weight in nodes.stencil(level)])
        for level in levels
    ]


def _amounts(solution: Solution, writer: _Start, buyer: _Start) -> tuple[float, float, float]:
    """What a start adds to the premium, and to the writer's and the buyer's wealth."""
    ends, margin = (writer.bound, -buyer.bound), _BRACKET * solution.writer.market.spot
    price = root(
        lambda premium: writer.risk_with(premium) - buyer.risk_with(-premium),
        min(ends) - margin,
        max(ends) + margin,
    )
    return price - solution.price, writer.extra_wealth(price), buyer.extra_wealth(-price)


def repriced(solution: Solution, lowest: float, highest: float) -> Strategy:
    """For paths whose `first_volatility` lies in that range."""
    levels = np.geomspace(lowest, highest, _LEVELS)
    starts = zip(_starts(solution.writer, levels), _starts(solution.buyer, levels), strict=True)
    premium, writers, buyers = (
        _ByFirstVolatility(levels, amounts)
        for amounts in np.transpose([_amounts(solution, *pair) for pair in starts])
    )
    return replace(
        equal_risk_strategy(solution),
        writer=_Endowed(solution.writer, writers),
        buyer=_Endowed(solution.buyer, buyers),
        surcharge=premium,
    )
