"""One date of a wealth program's solution."""

from dataclasses import dataclass, replace

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves
from erpkernels.numerics.interpolation import STRAIGHT
from erpkernels.solvers.induction import Policy
from erpkernels.state import State


@dataclass(frozen=True, eq=False)
class Penalties:
    """Its values have a last axis of surpluses."""

    anchor: Policy
    cost: float  # of a trade on the date
    date: int
    grid: Grid
    values: Array
    bends: Array
    stakes: Array  # money in the stock, beyond the anchor's hedge
    spot: float | None  # if given, amounts are per price and multiplied by this

    def value(self, state: State) -> Array:
        return self.grid.curves(self.values, self.bends, state, extend=False)

    def unread(self, state: State) -> Curves:
        return self.grid.unread(self.values, self.bends, state, extend=False)

    def surplus(self, state: State) -> Array:
        surplus = state.wealth - self.anchor.value(self.date, state)
        return surplus * self.spot / state.price if self.spot else surplus

    def hedge(self, state: State) -> Array:
        state = state.replaced(surplus=self.surplus(state))
        stake = self.grid.nearest(self.stakes, state)
        return self.anchor.shares(self.date, state) + stake / (self.spot or state.price)

    def without_values(self) -> "Penalties":
        return replace(self, values=STRAIGHT, bends=STRAIGHT)


@dataclass(frozen=True, eq=False)
class BandedPenalties(Penalties):
    """Its `stakes` are the band's two edges, by the surplus at the asking and the bidding price."""

    def hedge(self, state: State) -> Array:
        surplus, delta = self.surplus(state), self.anchor.shares(self.date, state)
        toll = self.cost * state.price * (state.holding - delta)
        grid = replace(self.grid, inner={"surplus": self.grid.inner["surplus"]})
        least, most = (
            delta + grid.nearest(edge, state.replaced(surplus=surplus + side * toll)) / state.price
            for edge, side in zip(self.stakes, (1, -1), strict=True)
        )
        return np.clip(state.holding, least, most)
