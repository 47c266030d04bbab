"""A nested measure applies the same conditional risk mapping ρ at every date:

    C(k, x) = min over the position s of ρ[ V(k + 1, x′) - s g ].

Each outcome of the period takes the state x to x′, and gives the instrument a gain g for each unit
of money held in it. The expectations in ρ are a quadrature, and the minimum is a line search.
This is the time-consistent dynamic program of Ruszczyński (Mathematical Programming, 2010).
"""

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, curvatures_across
from erpkernels.numerics.interpolation import STRAIGHT, find_curvatures
from erpkernels.operators.base import NextValue, Operator, Stage
from erpkernels.operators.nested.kernels import OneStepProblem, best_hedges_under
from erpkernels.operators.rebalancing.kernels import RebalancingProblem
from erpkernels.operators.rebalancing.rebalancer import (
    Rebalancer,
    plain_tables,
    with_exercise,
)
from erpkernels.operators.successors import successors_by_run
from erpkernels.plans.nested import NestedPlan
from erpkernels.plans.searches import EXACT_SEARCH
from erpkernels.state import State


class NestedOperator(Operator):
    plan: NestedPlan

    def __init__(self, plan: NestedPlan) -> None:
        super().__init__(plan)
        self.measure, self._quadrature = plan.measure, plan.quadrature
        weigh = type(plan.measure).weigh
        self._rebalancer = plan.holdings and Rebalancer(self.problem, plan.holdings, weigh)
        # Under a measure that is not coherent, even a party with no option bets on the drift.
        self._bets = not (plan.measure.coherent or self.problem.frictions)
        self._idle_risks, self._idle_positions = self._trade_alone()

    def _trade_alone(self) -> tuple[Array, Array]:
        """The paper's V(1) by date and regime, and the position that attains it."""
        by_date = self._quadrature.by_date
        risks, positions = np.zeros((2, self.contract.periods + 1, len(by_date[0])))
        for date in reversed(range(self.contract.periods if self._bets else 0)):
            for regime, outcomes in enumerate(by_date[date]):
                gains = self.problem.stock.gains(date, outcomes)
                later = np.zeros(gains.size) + self._quadrature.at(
                    risks[date + 1], outcomes.factors
                )
                one_step = OneStepProblem(later[None], gains[None], outcomes.probabilities[None])
                best = self.best_hedges(one_step, regime, EXACT_SEARCH * self.contract.strike)
                (risks[date, regime],), (positions[date, regime],) = best
        return risks, positions

    def _in_its_regime(self, by_regime: Array, state: State) -> Array | float:
        factor = self.market.factor
        return self._quadrature.at(by_regime, getattr(state, factor.name) if factor else 0.0)

    def idle_risk(self, date: int, state: State) -> Array | float:
        return self._in_its_regime(self._idle_risks[date], state) if self._bets else 0.0

    def idle_shares(self, date: int, state: State) -> Array | float:
        if not self._bets:
            return 0.0
        return self._in_its_regime(self._idle_positions[date], state) / state.price

    def best_hedges(self, one_step: OneStepProblem, regime: int, gap: float) -> tuple[Array, Array]:
        """For each node, the least risk to within `gap`, and the position that has it."""
        measure = self.measure
        search = best_hedges_under(type(measure).weigh)
        return search(one_step, measure.settings_in(regime), measure.coherent, gap)

    def step(self, date: int, next_value: NextValue) -> Stage:
        if self._rebalancer:
            return self._step_with_frictions(date, next_value, self._rebalancer)
        plan, grid = self.plan, self.plan.grids[date]
        values, shares = np.empty((2, *grid.shape))
        runs = successors_by_run(self.problem, grid, self._quadrature, date)
        for at, regime, state, (later, (gains,), probabilities) in runs:
            losses = next_value(later) + self.idle_risk(date + 1, later)
            one_step = OneStepProblem(losses, gains, probabilities)
            risks, positions = self.best_hedges(one_step, regime, plan.search_tolerance)
            values[at] = risks - self.idle_risk(date, state)
            if grid.strike:
                values[at] = (values[at] - self.locked_in(state)) / grid.scale(state)
            shares[at] = positions / state.price - self.idle_shares(date, state)
        by_row = values.reshape(-1, grid.prices.size)
        curvatures = find_curvatures(grid.prices.points, by_row) if plan.curved else STRAIGHT
        locked_in = self.locked_in if grid.strike else None
        return Table(grid, values, shares.astype(np.float32), curvatures, locked_in)

    def _step_with_frictions(
        self, date: int, next_value: NextValue, rebalancer: Rebalancer
    ) -> Stage:
        plan, grid = self.plan, rebalancer.grid(self.plan.grids[date])
        values, targets = rebalancer.blank(grid)
        continuing, unwinding = plain_tables(next_value)
        runs = successors_by_run(
            self.problem, grid, self._quadrature, date, unread=bool(continuing)
        )
        for at, regime, state, (later, (gains,), probabilities) in runs:
            if continuing:
                curves = continuing.unread(later)
            else:
                curves = Curves.of(next_value(rebalancer.with_holdings(later)))
            one_step = RebalancingProblem(curves, gains, probabilities, state.price)
            if unwinding:
                payoffs = self.party * self.contract.payoff(date + 1, later)
                one_step = with_exercise(one_step, unwinding.unread(later), payoffs, self.party)
            out, settings = (values[at], targets[at]), self.measure.settings_in(regime)
            rebalancer.trade(date, one_step, plan.search_tolerance, out, settings)
            if grid.strike:
                values[at] = (values[at] - self.locked_in(state)) / grid.scale(state)
        by_row = values.reshape(-1, *grid.shape[-2:])
        curvatures = curvatures_across(grid.prices.points, by_row) if plan.curved else STRAIGHT
        locked_in = self.locked_in if grid.strike else None
        return rebalancer.table(grid, values, targets, curvatures, locked_in)
