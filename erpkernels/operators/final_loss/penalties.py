"""One date of the solution under a measure of the final loss."""

import math
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.listed import ListedGrid
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, curvatures_across
from erpkernels.numerics.interpolation import STRAIGHT
from erpkernels.operators.base import Carried, NextValue
from erpkernels.operators.final_loss.centre import Centre
from erpkernels.state import State


def curvatures_on(grid: Grid, penalties: Array) -> Array:
    """Along the price axis. A list of states has none."""
    if isinstance(grid, ListedGrid):
        return STRAIGHT
    by_row = penalties.reshape(math.prod(grid.shape[: len(grid.outer)]), grid.prices.size, -1)
    return curvatures_across(grid.prices.points, by_row)


@dataclass(frozen=True, eq=False)
class Penalties:
    """The least expected penalties, whose last axis is the surplus, and their positions."""

    centre: Centre
    cost: float  # of a trade on the date
    date: int
    grid: Grid
    values: Array
    curvatures: Array
    positions: Array  # money in the stock, beyond the centre's hedge
    spot: float | None  # if given, amounts are counted per unit of price, and multiplied by this

    def value(self, state: State) -> Array:
        values, curvatures = self.values, self.curvatures
        if values.dtype != float:  # see `compacted`
            values = values.astype(float)
            curvatures = curvatures_on(self.grid, values)
        return self.grid.curves(values, curvatures, state, extend=False)

    def compacted(self) -> "Penalties":
        """In a quarter of the memory, for values that are kept only to be shown."""
        return replace(self, values=self.values.astype(np.float32), curvatures=STRAIGHT)

    def unread(self, state: State) -> Curves:
        return self.grid.unread(self.values, self.curvatures, state, extend=False)

    def surplus(self, state: State) -> Array:
        surplus = state.wealth - self.centre.value(self.date, state)
        return surplus * self.spot / state.price if self.spot else surplus

    def hedge(self, state: State) -> Array:
        return self.centre.shares(self.date, state) + self._beyond_the_centre(0, state)

    def _beyond_the_centre(self, instrument: int, state: State) -> Array:
        state = state.replaced(surplus=self.surplus(state))
        return self.grid.nearest(self.positions[instrument], state) / (self.spot or state.price)

    def without_values(self) -> "Penalties":
        return replace(self, values=STRAIGHT, curvatures=STRAIGHT)


def penalties_after(next_value: NextValue, later: State) -> Curves:
    """By (node, outcome). They are left unread, if nothing is paid on the next date."""
    stage = next_value.stage if isinstance(next_value, Carried) else None
    return stage.unread(later) if isinstance(stage, Penalties) else Curves.of(next_value(later))


@dataclass(frozen=True, eq=False)
class BandedPenalties(Penalties):
    """With a cost, `positions` are the two edges of the no-trade band.

    The lower edge is tabulated by the surplus at the ask, and the upper by the surplus at the bid.
    """

    def hedge(self, state: State) -> Array:
        surplus, delta = self.surplus(state), self.centre.shares(self.date, state)
        trade_cost = self.cost * state.price * (state.holding - delta)
        grid = replace(self.grid, inner={"surplus": self.grid.inner["surplus"]})
        least, most = (
            delta
            + grid.nearest(edge, state.replaced(surplus=surplus + side * trade_cost)) / state.price
            for edge, side in zip(self.positions, (1, -1), strict=True)
        )
        return np.clip(state.holding, least, most)
