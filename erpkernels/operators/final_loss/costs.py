"""The final-loss operator with a transaction cost, which makes the holding one more axis."""

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Operator
from erpkernels.operators.final_loss.centre import Centre
from erpkernels.operators.final_loss.cost_kernels import (
    Costs,
    least_from_no_shares,
    least_with_costs,
)
from erpkernels.operators.final_loss.kernels import PenaltyProblem
from erpkernels.operators.final_loss.operator import FinalLossOperator
from erpkernels.operators.final_loss.penalties import BandedPenalties
from erpkernels.operators.rebalancing.rebalancer import at_holding
from erpkernels.plans.final_loss import FinalLossPlan
from erpkernels.state import State


class CostlyFinalLossOperator(FinalLossOperator):
    stage = BandedPenalties

    def __init__(self, plan: FinalLossPlan, centre: Centre) -> None:
        super().__init__(plan, centre)
        assert plan.holdings
        self._holdings, self._convex = plan.holdings.nodes, plan.holdings.convex

    def _costs(self, date: int) -> Costs:
        cost = self.problem.frictions.cost_at(date, self.contract.periods)
        last = self.following(date) == self.contract.periods and not self.contract.physical
        closing = self.problem.frictions.closing_cost * last
        return Costs(self._holdings.points, cost, closing, self._convex)

    def final(self, state: State) -> Array:
        held = state.indexed(np.s_[..., None]).replaced(holding=self._holdings.points)
        payoff = self.party * self.contract.payoff(self.contract.periods, held)
        # Without delivery the kernel charges the closing cost itself, with no interpolation.
        closing = (Operator.final(self, held) - payoff) * self.contract.physical
        return self.measure.penalty(closing[..., None] - self.surpluses.nodes)

    def blank_positions(self, grid: Grid) -> Array:
        return np.empty((2, *grid.shape[:-2], grid.shape[-1]), np.float32)

    def least(self, date: int, one_step: PenaltyProblem) -> tuple[Array, Array]:
        values, edges = least_with_costs(one_step, self.surpluses, self._costs(date))
        return values, (edges.swapaxes(0, 1) - one_step.deltas[:, None]) * one_step.prices[:, None]

    def least_at_first(self, date: int, one_step: PenaltyProblem, surpluses: Array) -> Array:
        return least_from_no_shares(one_step, self.surpluses, self._costs(date), surpluses)

    def penalty_at(self, date: int, state: State, value: Array, surplus: Array) -> Array:
        holding = np.asarray(state.holding)[..., None]
        return self.read(at_holding(value.swapaxes(-1, -2), self._holdings, holding), surplus)
