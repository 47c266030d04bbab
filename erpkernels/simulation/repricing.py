"""The equal risk strategy in a GARCH backtest, where each path starts from its own volatility.

A solution covers every volatility, so it gives each path its own premium. Under a measure of the
final loss it also gives the wealth from which that path's hedge starts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.simulation.strategy import Strategy, equal_risk_strategy
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.equal_risk import Outlook, prices_of
from erpkernels.solvers.party_solution import PartySolution
from erpkernels.solvers.solve import Solution
from erpkernels.state import State

_LEVELS = 65  # initial volatilities, between which premiums are interpolated


@dataclass(frozen=True, eq=False)
class _ByFirstVolatility:
    levels: Array
    amounts: Array

    def __call__(self, state: State) -> Array:
        return np.interp(state.first_volatility, self.levels, self.amounts)


@dataclass(frozen=True)
class _Endowed:
    """A hedger who starts with more wealth than it was solved for."""

    solution: PartySolution
    extra: _ByFirstVolatility

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        richer = state.replaced(gains=state.gains + self.extra(state))
        return self.solution.shares(date, richer, alive)

    def amounts(self, date: int, state: State, alive: Alive | None) -> list[Array]:
        richer = state.replaced(gains=state.gains + self.extra(state))
        return self.solution.amounts(date, richer, alive)


class _Start:
    """A party's risk at date 0 from one volatility, interpolated between nearby regimes."""

    def __init__(self, own: PartySolution, around: list[tuple[float, PartySolution]]) -> None:
        self._own, self._around = own, around
        self.outlook = Outlook.between([(weight, other.outlook) for weight, other in around])

    def extra_wealth(self, capital: float) -> float:
        if math.isnan(self._own.wealth):
            return 0.0
        chosen = sum(weight * other.wealth for weight, other in self._around)
        return (chosen if self._own.problem.measure.cash_invariant else capital) - self._own.wealth


def _starts(own: PartySolution, levels: Array) -> list[_Start]:
    nodes, started = own.from_each_regime()
    return [
        _Start(own, [(float(weight), started(int(n))) for n, weight in nodes.stencil(level)])
        for level in levels
    ]


def _amounts(solution: Solution, writer: _Start, buyer: _Start) -> tuple[float, float, float]:
    """What starting there adds to the premium, and to each party's initial wealth."""
    price = prices_of(writer.outlook, buyer.outlook, solution.writer.market.spot).price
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
