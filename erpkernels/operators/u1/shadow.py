"""Transaction costs under u1 by shadow prices; see `rebalancing/shadows.py`.

The next price may be anywhere in the corridor, and its markup anywhere in the spread. So U depends
on today's price and markup only through the shadow price, and it is one concave envelope of the
next date's values over all their shadow prices.
"""

from dataclasses import replace

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.numerics.envelope import concave_envelope
from erpkernels.numerics.interpolation import SAME_PRICE, Nodes
from erpkernels.operators.base import NextValue, Stage
from erpkernels.operators.rebalancing.shadows import AtShadowPrices, Shadows
from erpkernels.operators.u1.moved import marked_up
from erpkernels.operators.u1.operator import CorridorOperator
from erpkernels.plans.u1 import CorridorPlan


class ShadowCorridor(AtShadowPrices, CorridorOperator):
    def __init__(self, plan: CorridorPlan) -> None:
        super().__init__(plan)
        assert plan.shadows is not None
        self.shadows = plan.shadows

    def step(self, date: int, next_value: NextValue) -> Stage:
        grid = self.plan.grid(date)
        state, later = self.states_on(date, grid)
        every = np.outer(grid.prices.points, 1 + self.markups(date + 1)).ravel()
        values = np.broadcast_to(next_value(later), (*grid.shape, self.shadows.size))
        # Where several moves have one shadow price, only the worst of them can matter.
        order = np.argsort(every)
        first = np.flatnonzero(np.diff(every[order], prepend=0.0) > SAME_PRICE * every[order])
        worst = values.reshape(-1, every.size).take(order, axis=1)
        if first.size < every.size:
            worst = np.maximum.reduceat(worst, first, axis=1)
        grid = replace(grid, prices=Nodes(every[order[first]]))
        values, slopes = (
            x.reshape(grid.shape) for x in concave_envelope(grid.prices.points, worst)
        )
        locked_in = self.locked_in if self.contract.axes else None
        values -= self.locked_in(state)
        envelope = Table(grid, values, slopes.astype(np.float32), locked_in=locked_in, stepped=True)
        markups = self.markups(date)
        return Shadows(markups, [marked_up(envelope, markup) for markup in markups])
