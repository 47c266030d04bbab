"""The wealth scheme with a cost of trading, which makes the holding one more axis."""

import math

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Scheme
from erpkernels.operators.final_loss.centre import Fixed
from erpkernels.operators.final_loss.cost_kernels import (
    Costs,
    least_from_no_shares,
    least_with_costs,
)
from erpkernels.operators.final_loss.kernels import Wager
from erpkernels.operators.final_loss.operator import WealthScheme
from erpkernels.operators.final_loss.penalties import BandedPenalties
from erpkernels.operators.rebalancing.rebalancer import at_holding
from erpkernels.plans.holdings import holding_nodes
from erpkernels.problem import Problem
from erpkernels.state import BUYER, State

_HOLDINGS_SHARE, _TREE_HOLDINGS_SHARE = 0.33, 0.15  # of those that a nested measure would get
_BETS_REACH = 100  # times the holding whose deviation is the largest surplus
_TRIALS, _TRIAL_WORK, _READ_WORK, _HOLDING_WORK, _BYTES_IN_USE = 16, 4, 1, 10, 28


class CostlyWealthScheme(WealthScheme):
    stage = BandedPenalties

    def __init__(
        self, problem: Problem, measure: FinalLoss, resolution: float, fixed: Fixed | None
    ) -> None:
        super().__init__(problem, measure, resolution, fixed)
        market, tree = self.market, self.layout.whole_tree
        fine = _TREE_HOLDINGS_SHARE * resolution**2 if tree else _HOLDINGS_SHARE * resolution
        move = market.spot * market.volatility * math.sqrt(market.step)
        furthest = _BETS_REACH * self.surpluses.nodes[-1] / move
        self._holdings = holding_nodes(problem, fine, furthest)
        self.inner = {"holding": self._holdings} | self.inner
        self._convex = not (self.party == BUYER and self.contract.physical)

        holdings, surpluses = self._holdings.size, self.surpluses.nodes.size
        outcomes = self.moves.most_outcomes
        trials = _TRIALS + holdings * (0.1 if self._convex else 2)
        each = outcomes * (trials * _TRIAL_WORK + holdings * _READ_WORK) + holdings * _HOLDING_WORK
        self.work = self.layout.nodes * surpluses * each
        self.in_use = _BYTES_IN_USE * self.layout.most_at_a_date * holdings * surpluses

    def _costs(self, date: int) -> Costs:
        cost = self.problem.frictions.cost_at(date, self.contract.periods)
        last = date + 1 == self.contract.periods and not self.contract.physical
        closing = self.problem.frictions.closing_cost * last
        return Costs(self._holdings.points, cost, closing, self._convex)

    def final(self, state: State) -> Array:
        held = state.indexed(np.s_[..., None]).replaced(holding=self._holdings.points)
        payoff = self.party * self.contract.payoff(self.contract.periods, held)
        # Without delivery the kernel charges the closing cost itself, with no interpolation.
        closing = (Scheme.final(self, held) - payoff) * self.contract.physical
        return self.measure.penalty(closing[..., None] - self.surpluses.nodes)

    def blank_stakes(self, grid: Grid) -> Array:
        return np.empty((2, *grid.shape[:-2], grid.shape[-1]), np.float32)

    def least(self, date: int, wager: Wager) -> tuple[Array, Array]:
        values, edges = least_with_costs(wager, self.surpluses, self._costs(date))
        return values, (edges.swapaxes(0, 1) - wager.deltas[:, None]) * wager.prices[:, None]

    def least_at_first(self, wager: Wager, surpluses: Array) -> Array:
        return least_from_no_shares(wager, self.surpluses, self._costs(0), surpluses)

    def by_surplus(self, value: Array, state: State) -> Array:
        return at_holding(
            value.swapaxes(-1, -2), self._holdings, np.asarray(state.holding)[..., None]
        )
