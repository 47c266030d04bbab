"""A nested measure where the holding h is kept through some dates, and so is part of the state:

    W(k, x, h) = ρ[ V(k + 1, x′, h) - h S g ],
    C(k, x, h) = W(k, x, h) on such a date,
    C(k, x, h) = min over h′ of c S |h′ - h| + W(k, x, h′) on a rebalancing date, at a cost c.

W turns sharply at its minimum, often with a kink, and that place moves with x. So C is tabulated by
the *offset* of h from there. The kink is then on a node, and the table changes slowly from one
price to the next. Under a very cautious measure the minimum can jump between neighbouring prices,
and the offsets are then better taken from no shares. A pilot run chooses: see `solvers/pilot.py`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.table import Table
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, curvatures_across
from erpkernels.numerics.interpolation import find_curvatures
from erpkernels.operators.base import Carried, NextValue, Stage
from erpkernels.operators.held.kernels import HeldProblem, Terms, risks_under
from erpkernels.operators.held.table import OffsetTable
from erpkernels.operators.nested.operator import NestedOperator
from erpkernels.operators.successors import Successors, successors_by_run
from erpkernels.plans.holdings import is_convex_in_the_holding
from erpkernels.plans.nested import NestedPlan
from erpkernels.state import State


class HeldOperator(NestedOperator):
    def __init__(self, plan: NestedPlan) -> None:
        super().__init__(plan)
        assert plan.offsets
        frictions, self._offsets = self.problem.frictions, plan.offsets
        # Over part of a rebalancing period a bet may pay, so every search needs ends.
        far = float(plan.offsets.points[-1])
        self._limits = max(frictions.min_shares, -far), min(frictions.max_shares, far)
        self._next_centre: Callable[[State], Array] | None = None

    def _one_step(self, next_value: NextValue, state: State, successors: Successors) -> HeldProblem:
        later, (gains,), probabilities = successors
        offsets, stage = self._offsets.points, isinstance(next_value, Carried) and next_value.stage
        centres = self._next_centre(later) if self._next_centre else np.zeros(later.price.shape)
        if isinstance(stage, OffsetTable):
            curves = stage.curves(later)
        else:
            holdings = centres[..., None] + offsets if self._next_centre else offsets
            values = next_value(later.indexed(np.s_[..., None]).replaced(holding=holdings))
            curves = Curves.of(np.broadcast_to(values, (*centres.shape, offsets.size)).copy())
        return HeldProblem(curves, centres, gains, probabilities, np.ascontiguousarray(state.price))

    def _traded(
        self, unit_costs: Array, best: Array, least: Array, risks: Array
    ) -> tuple[Array, Array]:
        """C and the trade at each offset, from W at the band's edges and at the offsets."""
        holdings, (low, high) = best[:, :1] * self.plan.centred + self._offsets.points, self._limits
        allowed = np.where((low <= holdings) & (holdings <= high), risks, np.inf)
        trades = np.hstack([holdings, best])[:, None] - holdings[..., None]
        totals = np.hstack([allowed, least])[:, None] + unit_costs[:, None, None] * np.abs(trades)
        chosen = totals.argmin(axis=2, keepdims=True)
        return totals.min(axis=2), np.take_along_axis(trades, chosen, axis=2)[..., 0]

    def step(self, date: int, next_value: NextValue) -> Stage:
        plan, frictions, outer = self.plan, self.problem.frictions, self.plan.grids[date]
        held = date in frictions.held_through
        cost = 0.0 if held else frictions.cost_at(date, self.contract.periods)
        # With no cost, the holding that a party brings to a rebalancing date is of no account.
        tabulated, offsets = held or cost > 0, self._offsets.points
        values, trades = np.empty((2, *outer.shape, offsets.size if tabulated else 1))
        holdings = np.empty((*outer.shape, 3))
        for at, regime, state, later in successors_by_run(
            self.problem, outer, plan.quadrature, date
        ):
            settings = self.measure.settings_in(regime)
            terms = Terms(
                offsets,
                settings,
                *self._limits,
                not held,
                cost,
                plan.search_tolerance,
                plan.centred,
                tabulated,
            )
            one_step = self._one_step(next_value, state, later)
            holdings[at], least, risks = risks_under(type(self.measure).weigh)(one_step, terms)
            if cost:
                risks, trades[at] = self._traded(cost * state.price, holdings[at], least, risks)
            values[at] = risks if tabulated else least[:, :1]
            if outer.strike:
                nodes = state.indexed(np.s_[:, None])
                values[at] = (values[at] - self.locked_in(nodes)) / outer.scale(nodes)
        centres, *edges = np.moveaxis(holdings, -1, 0).copy()
        if not tabulated:
            self._next_centre = None
            return self._plain_table(outer, values[..., 0], centres)
        grid = replace(outer, inner={"offset": self._offsets})
        curvatures = curvatures_across(grid.prices.points, values.reshape(-1, *grid.shape[-2:]))
        table = OffsetTable(grid, values, curvatures, centres * plan.centred, self.locked_in)
        self._next_centre = table.centre
        if held:
            return table
        if is_convex_in_the_holding(self.problem):
            return replace(table, edges=np.array(edges))
        return replace(table, trades=trades.astype(np.float32))

    def _plain_table(self, grid: Grid, values: Array, shares: Array) -> Table:
        curvatures = find_curvatures(grid.prices.points, values.reshape(-1, grid.prices.size))
        locked_in = self.locked_in if grid.strike else None
        return Table(grid, values, shares.astype(np.float32), curvatures, locked_in)
