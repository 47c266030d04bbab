"""A rough value of what a party owes, from which its wealth is measured.

Any function would give the same prices. The nearer it is to the truth, the less the penalty
changes from node to node.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erpkernels.markets.frictions import FREE
from erpkernels.measures.cvar import CVaR
from erpkernels.numerics.arrays import Array
from erpkernels.operators.nested.kernels import Gamble
from erpkernels.operators.nested.operator import NestedScheme
from erpkernels.plans.quadrature import Moves
from erpkernels.problem import Problem
from erpkernels.solvers.induction import Policy, induct

_FINER = 2  # than the wealth scheme's own columns, beside which these cost little
_MEAN = CVaR(0.0)


class Fixed(NamedTuple):
    """The anchor of a party who hardly hedges, whose penalty bends at one wealth at any price.

    A CVaR is `capped` if it is about the most that the party can lose, as with a digital at a high
    level. The bend is then a kink, and the best threshold is the first node past it.
    """

    wealth: float
    capped: bool = False


class _LeastSquares(NestedScheme):
    """Each step regresses the next value on the return: the intercept, and the slope as hedge."""

    def best_hedges(self, gamble: Gamble, regime: int, gap: float) -> tuple[Array, Array]:
        losses, returns, chances = gamble
        mean = (chances * returns).sum(axis=1, keepdims=True)
        leaning = chances * (returns - mean)
        variance = (leaning * returns).sum(axis=1).clip(1e-30)
        stakes = (leaning * losses).sum(axis=1) / variance
        return (chances * losses).sum(axis=1) - stakes * mean[:, 0], stakes


class _Constant(NestedScheme):
    def __init__(self, problem: Problem, moves: Moves, resolution: float, wealth: float) -> None:
        super().__init__(problem, _MEAN, moves, resolution)
        self._wealth = wealth

    def best_hedges(self, gamble: Gamble, regime: int, gap: float) -> tuple[Array, Array]:
        return np.full(len(gamble.losses), self._wealth), np.zeros(len(gamble.losses))


def anchor_for(
    problem: Problem, moves: Moves, resolution: float, fixed: Fixed | None = None
) -> Policy:
    """The least-squares value, or else the `fixed` wealth until maturity."""
    free = replace(
        problem, contract=problem.contract.without_frictions(), measure=_MEAN, frictions=FREE
    )
    if fixed is None:
        return Policy(_LeastSquares(free, _MEAN, moves, _FINER * resolution))
    return Policy(_Constant(free, moves, _FINER * resolution, fixed.wealth))


@lru_cache(maxsize=4)
def time_value(problem: Problem) -> float:
    """Roughly. A party who does not hedge has a kink at about that surplus, however small."""
    rough, contract = (
        anchor_for(problem, Moves.of(problem.market, 0.5), 0.5),
        problem.contract,
    )
    induct([rough], None)
    intrinsic = problem.party * np.mean(contract.payoff(contract.periods, problem.space.start()))
    value = rough.opening(problem.market.spot).bound
    return float(min(abs(value), abs(value - intrinsic)))
