"""The centre of the wealth axis: a rough value of what a party owes, at every state.

The *surplus* is wealth less this centre, and the grid is laid over that. Any function would give
the same prices. But the nearer it is to the true value, the less the penalty changes from one price
to the next, and the fewer nodes it needs.
"""

from typing import Protocol

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.operators.nested.kernels import OneStepProblem
from erpkernels.operators.nested.operator import NestedOperator
from erpkernels.plans.nested import NestedPlan
from erpkernels.problem import Problem
from erpkernels.state import State


class Centre(Protocol):
    """The backward induction of one of the operators below, or a `Subhedge`."""

    def step(self, date: int) -> None: ...
    def value(self, date: int, state: State) -> Array: ...
    def continuing(self, date: int, state: State) -> Array: ...
    def shares(self, date: int, state: State) -> Array: ...
    def other_shares(self, number: int, date: int, state: State) -> Array: ...


class LeastSquares(NestedOperator):
    """Local risk minimisation (Föllmer and Schweizer, 1989).

    Each step regresses the next value on the gain. The intercept is the value, and the slope is the
    hedge.
    """

    def best_hedges(self, one_step: OneStepProblem, regime: int, gap: float) -> tuple[Array, Array]:
        losses, gains, probabilities = one_step
        mean = (probabilities * gains).sum(axis=1, keepdims=True)
        centred = probabilities * (gains - mean)
        variance = (centred * gains).sum(axis=1).clip(1e-30)
        positions = (centred * losses).sum(axis=1) / variance
        return (probabilities * losses).sum(axis=1) - positions * mean[:, 0], positions


class Constant(NestedOperator):
    """A centre that is the same amount at every state before maturity, with no hedge.

    It suits a party who hardly hedges, or whose CVaR is about the most that it can lose.
    """

    def __init__(self, plan: NestedPlan, wealth: float) -> None:
        super().__init__(plan)
        self._wealth = wealth

    def best_hedges(self, one_step: OneStepProblem, regime: int, gap: float) -> tuple[Array, Array]:
        return np.full(len(one_step.losses), self._wealth), np.zeros(len(one_step.losses))


class Subhedge:
    """A centre for the buyer of a convex payoff: what it would pay on a flat path.

    A static hedge along the payoff's tangent locks that amount in. A CVaR's penalty is therefore
    zero from just that wealth up, and has a kink there, which this centre keeps on a node. The
    tangent's slope jumps at the strike, so positions are measured from a `smooth` hedge instead.
    """

    def __init__(self, problem: Problem, smooth: Centre) -> None:
        self._party, self._contract, self.smooth = problem.party, problem.contract, smooth
        self.step, self.shares, self.other_shares = smooth.step, smooth.shares, smooth.other_shares

    def value(self, date: int, state: State) -> Array:
        contract = self._contract
        final = state.price * contract.payouts.retained(date, contract.periods)
        return self._party * contract.payoff(contract.periods, State(final))

    continuing = value
