"""u2 under costs or limits over very few periods: direct recursion from the spot.

With so few periods the worst move ends on a ridge of the value, which a lattice blurs unless it is
fine in every axis at once. But only one curve of states can be reached from the spot, so each of
those is solved directly. A coarse lattice still gives the hedges and the plots.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from erpkernels.measures.worst_case import worst
from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.curves import Curves
from erpkernels.operators.base import NextValue, Opening, Operator, Stage
from erpkernels.operators.rebalancing.kernels import RebalancingProblem
from erpkernels.operators.rebalancing.rebalancer import Rebalancer, at_holding
from erpkernels.operators.u2.operator import LatticeOperator
from erpkernels.operators.u2.returns import Returns
from erpkernels.plans.searches import VALUES_AT_ONCE
from erpkernels.plans.u2.plan import DirectPlan
from erpkernels.state import Move, State


class _Reached(State):
    """A state that was reached from the spot. It is solved directly, and not interpolated."""


@dataclass(frozen=True, eq=False)
class _DirectStage:
    """A stage that solves a `_Reached` state directly, and reads any other from the lattice."""

    table: Stage
    solve: NextValue

    def value(self, state: State) -> Array:
        return self.solve(state) if isinstance(state, _Reached) else self.table.value(state)

    def hedge(self, state: State) -> Array:
        return self.table.hedge(state)

    def without_values(self) -> "_DirectStage":
        return replace(self, table=self.table.without_values())


class DirectOperator(Operator):
    opening_reads = 1

    def __init__(self, plan: DirectPlan, lattice: LatticeOperator) -> None:
        super().__init__(plan)
        self._lattice, self._returns = lattice, Returns(plan)
        self._rebalancer = Rebalancer(self.problem, plan.holdings, worst)

    def final(self, state: State) -> Array:
        return self._lattice.final(state)

    def exercised(self, date: int, state: State, unwinding: NextValue) -> Array:
        return self._lattice.exercised(date, state, unwinding)

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        return self._lattice.with_payment(date, state, value)

    def step(self, date: int, next_value: NextValue) -> Stage:
        return _DirectStage(
            self._lattice.step(date, next_value), partial(self._solve, date, next_value)
        )

    def opening(self, date: int, start: State, value: Callable[[int, State], Array]) -> Opening:
        opening = super().opening(date, _Reached(**vars(start)), value)
        bound = opening.bound
        opening.in_table = lambda: value(date, start).item() - bound
        return opening

    def _solve(self, date: int, next_value: NextValue, state: State) -> Array:
        rebalancer, shape = self._rebalancer, state.price.shape
        fields = {name: x for name, x in vars(state).items() if name != "holding"}
        nodes = _Reached(**{name: flattened(x, shape) for name, x in fields.items()})
        returns = self._returns.allowed(date, nodes)
        values = np.empty((len(returns), rebalancer.holdings.size))
        targets = np.empty((len(returns), rebalancer.hedges_a_node), np.float32)
        run = math.ceil(VALUES_AT_ONCE / (returns.shape[1] * rebalancer.holdings.size))
        for first in range(0, len(returns), run):
            at = slice(first, first + run)
            after = self.space.advance(date + 1, nodes.indexed((at, None)), Move(1 + returns[at]))
            later = Curves.of(next_value(rebalancer.with_holdings(_Reached(**vars(after)))))
            one_step = RebalancingProblem(later, returns[at], returns[at], nodes.price[at])
            rebalancer.trade(date, one_step, self._lattice.gap, (values[at], targets[at]))
        return at_holding(values.reshape(*shape, -1), rebalancer.holdings, state.holding)
