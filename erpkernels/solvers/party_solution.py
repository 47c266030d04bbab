"""One party's solution at its own spot and strike, read from a policy that others may share."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.problem import Problem
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.induction import Policy
from erpkernels.solvers.model_free import proven_range
from erpkernels.state import State


class Position:
    """Its prices and amounts are `scale` times the policy's."""

    def __init__(self, problem: Problem, policy: Policy, **start: float) -> None:
        self.problem, self._policy = problem, policy
        self.contract, self.market, self.party = problem.contract, problem.market, problem.party
        self.decides_exercise = policy.decides_exercise
        self._scale = self.contract.strike / policy.contract.strike
        self._opening = policy.opening(self.market.spot / self._scale, **start)
        self.computed = self._scale * self._opening.bound

    @property
    def bound(self) -> float:
        """The capital that brings the risk to zero, held to what is known without a grid."""
        floor, cap = proven_range(self.problem)
        return min(max(self.computed, floor), cap)

    @property
    def watched(self) -> list[float]:
        return [self._scale * amount for amount in self._opening.watched]

    @property
    def wealth(self) -> float:
        """That its hedge starts from. NaN if the hedge does not depend on it."""
        return self._scale * self._opening.wealth

    def from_each_regime(self) -> "tuple[Nodes, Callable[[int], Position]]":
        """The regimes that were solved, and by its index the position that starts in each."""
        if not self.market.axes:
            return Nodes([0.0]), lambda node: self
        nodes = self._policy.scheme.moves.regimes
        return nodes, cache(lambda n: Position(self.problem, self._policy, regime=nodes.points[n]))

    def risk_with(self, capital: float) -> float:
        return self._scale * self._opening.risk_with(capital / self._scale)

    def start_with(self, capital: float) -> None:
        self._opening.start_with(capital / self._scale)

    def _for_policy(self, state: State) -> State:
        if self._scale != 1:
            state = state.replaced(price=state.price * (1 / self._scale))
        if math.isnan(self._opening.wealth):
            return state
        return state.replaced(wealth=self._opening.wealth + state.gains / self._scale)

    def shares(self, date: int, state: State, alive: Alive | None = None) -> Array:
        """The holding over the coming period."""
        return self._policy.shares(date, self._for_policy(state), alive)

    def exercises(self, date: int, state: State) -> Array:
        return self._policy.exercises(date, self._for_policy(state))

    def shown(
        self, date: int, prices: Array, count: int
    ) -> tuple[Array, Array, Array | float, Array | bool]:
        """The labels of up to `count` states, and the value, the hedge and the exercise there."""
        policy, scheme, prices = self._policy, self._policy.scheme, prices / self._scale
        labels, state = scheme.shown(date, prices, count, self._opening)
        labels = labels * self._scale if scheme.labels_are_money else labels
        risk = policy.risk(date, state) - (0.0 if date else self._opening.in_table())
        value = self.party * self._scale * risk
        if date == self.contract.periods:
            return labels, value, 0.0, policy.contract.payoff(date, state) > 0
        value = np.where(scheme.defined_at(date, prices), value, np.nan)
        exercise = self.decides_exercise and policy.exercises(date, state)
        return labels, value, policy.shares(date, state), exercise
