"""One party's solution at its own spot and strike, read from a policy that others may share."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from erpkernels.grids.listed import ListedGrid
from erpkernels.measures.nested import Nested
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.operators.base import Opening
from erpkernels.plans.final_loss import FinalLossPlan
from erpkernels.plans.nested import NestedPlan
from erpkernels.problem import Problem
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.equal_risk import Outlook
from erpkernels.solvers.induction import Policy
from erpkernels.solvers.model_free import model_free_range
from erpkernels.state import State


class PartySolution:
    """A policy that was solved for another strike is rescaled by the ratio of the strikes."""

    def __init__(self, problem: Problem, policy: Policy, **start: float) -> None:
        self.problem, self._policy = problem, policy
        self.contract, self.market, self.party = problem.contract, problem.market, problem.party
        self.decides_exercise = policy.decides_exercise
        self._scale = self.contract.strike / policy.contract.strike
        self._opening = policy.opening(self.market.spot / self._scale, **start)
        self.correction = 0.0  # of today's capital, by extrapolation from coarser levels
        # A coarser solution that serves the dates after today, if these are too large to keep.
        self.lender: PartySolution | None = None

    def _policy_on(self, date: int) -> Policy:
        return self.lender._policy if self.lender and date else self._policy

    @property
    def computed(self) -> float:
        return self._scale * self._opening.bound + self.correction

    @property
    def gap_to_its_hedges(self) -> float:
        """Between its bound and that of the grids from which its hedges come."""
        return abs(self.computed - self.lender.computed if self.lender else self.correction)

    def _outlook(self, opening: Opening, date: int = 0) -> Outlook:
        scale, correction = self._scale, 0.0 if date else self.correction
        return Outlook(
            self.problem.measure,
            scale * opening.bound + correction,
            lambda capital: scale * opening.risk_with((capital - correction) / scale),
        )

    @cached_property
    def outlook(self) -> Outlook:
        """From the spot."""
        return self._outlook(self._opening)._replace(capital=self.bound)

    def outlook_at(self, date: int, state: State) -> Outlook:
        """From one state before maturity. Values must be kept on that date and on the next."""
        policy, factor, state = self._policy_on(date), self.market.factor, self._in_its_units(state)
        if not (factor and isinstance(plan := policy.operator.plan, FinalLossPlan)):
            return self._outlook(policy.opening_at(date, state), date)
        # This plan solves one period afresh, and has its outcomes only from the factor's nodes.
        nodes = plan.quadrature.regimes
        around = [
            (float(weight), state.replaced(**{factor.name: nodes.points[int(node)]}))
            for node, weight in nodes.stencil(getattr(state, factor.name))
            if weight
        ]
        return Outlook.between(
            [(w, self._outlook(policy.opening_at(date, x), date)) for w, x in around]
        )

    def covers(self, date: int, state: State) -> bool:
        """False for a state off a tree whose own states are all that was solved."""
        plan = self._policy_on(date).operator.plan
        grid = plan.grids[date] if isinstance(plan, NestedPlan | FinalLossPlan) else None
        return not isinstance(grid, ListedGrid) or grid.distance(state) <= self.problem.tolerance

    @property
    def bound(self) -> float:
        """The capital that brings the risk to zero, clipped to its model-free limits."""
        floor, cap = model_free_range(self.problem)
        return min(max(self.computed, floor), cap)

    @property
    def watched(self) -> list[float]:
        """The amounts that must converge: the bound, and any others on which the price rests."""
        return [self._scale * amount for amount in self._opening.watched]

    @property
    def wealth(self) -> float:
        """The wealth that its hedge starts from. NaN if the hedge does not depend on wealth."""
        return self._scale * self._opening.wealth

    def idle_risk(self) -> float | None:
        """The risk of trading with no contract, if it was found on the way to this solution."""
        policy, spot = self._policy, self.market.spot / self._scale
        if policy.unwinding:
            return self._scale * policy.unwinding.opening(spot).bound
        if (
            self.problem.frictions
            or self.problem.others
            or not isinstance(self.problem.measure, Nested)
        ):
            return None
        return self._scale * float(policy.operator.idle_risk(0, self.problem.space.start()))

    def from_each_regime(self) -> "tuple[Nodes, Callable[[int], PartySolution]]":
        """The factor's nodes, and a function from a node's index to the solution from there."""
        if not (factor := self.market.factor):
            return Nodes([0.0]), lambda node: self
        plan = self._policy.operator.plan
        assert isinstance(plan, NestedPlan | FinalLossPlan)
        nodes = plan.quadrature.regimes

        @cache
        def started(node: int) -> PartySolution:
            own = PartySolution(self.problem, self._policy, **{factor.name: nodes.points[node]})
            own.lender, own.correction = self.lender, self.correction
            return own

        return nodes, started

    def start_with(self, capital: float) -> None:
        self._opening.start_with(capital / self._scale)

    def _in_its_units(self, state: State) -> State:
        return state if self._scale == 1 else state.replaced(price=state.price * (1 / self._scale))

    def _for_policy(self, state: State) -> State:
        state = self._in_its_units(state)
        if math.isnan(self._opening.wealth):
            return state
        return state.replaced(wealth=self._opening.wealth + state.gains / self._scale)

    def shares(self, date: int, state: State, alive: Alive | None = None) -> Array:
        """The holding over the coming period."""
        return self._policy_on(date).shares(date, self._for_policy(state), alive)

    def amounts(self, date: int, state: State, alive: Alive | None = None) -> list[Array]:
        """Of each instrument beside the stock, over the coming period."""
        return self._amounts(date, self._for_policy(state), alive)

    def _amounts(self, date: int, state: State, alive: Alive | None = None) -> list[Array]:
        """From a state in the policy's units."""
        policy, real = self._policy_on(date), state.replaced(price=self._scale * state.price)
        return [
            (policy.other_shares(n, date, state, alive) * (real.price / own.size(real))).clip(
                own.least, own.most
            )
            for n, own in enumerate(self.problem.others)
        ]

    def exercises(self, date: int, state: State) -> Array:
        return self._policy_on(date).exercises(date, self._for_policy(state))

    def shown(
        self, date: int, prices: Array, count: int
    ) -> tuple[Array, Array, list[Array], Array | bool]:
        """The labels of up to `count` states, and the value, the amounts and the exercise there."""
        policy, prices = self._policy_on(date), prices / self._scale
        operator = policy.operator
        labels, state = operator.shown(date, prices, count, self._opening)
        labels = labels * self._scale if operator.labels_are_money else labels
        risk = policy.risk(date, state) - (0.0 if date else self._opening.in_table())
        value = self.party * self._scale * risk
        if date == self.contract.periods:
            return (
                labels,
                value,
                [np.zeros(1)] * len(self.problem.instruments),
                policy.contract.payoff(date, state) > 0,
            )
        value = np.where(operator.defined_at(date, prices), value, np.nan)
        exercise = self.decides_exercise and policy.exercises(date, state)
        return labels, value, [policy.shares(date, state), *self._amounts(date, state)], exercise
