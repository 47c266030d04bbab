"""A grid for a running strike whose value does not simply scale with it.

In the price and the memory themselves the payoff's kink runs across the grid, and both axes would
have to be fine. So the price axis measures memory / price, with the kink at 1, and the price is an
outer axis. At a fixed ratio the value is nearly in proportion to the price, so a few nodes will do.
Far from the kink the value is linear in the memory, and so in the ratio, even below zero.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.stencils import Coordinate
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.state import State


@dataclass(frozen=True, eq=False)
class RatioGrid(Grid):
    """Its first outer axis is `price`."""

    def states(self, index: tuple[Any, ...]) -> State:
        *outer, at = index
        fields = {name: n.points[i] for (name, n), i in zip(self.outer.items(), outer, strict=True)}
        price = fields.pop("price")
        memory = self.prices.points[at] * self.unit * price
        return State(price + np.zeros_like(memory), memory=memory, **fields)

    def at(self, state: State) -> Grid:
        outer = {"memory" if name == "price" else name: own for name, own in self.outer.items()}
        return Grid(self.prices, outer, self.inner).at(state)

    def for_one_run(self, successors: State) -> State:
        """An outcome takes the whole line to one price."""
        return successors.replaced(shared_price=np.atleast_2d(successors.price)[0])

    def _along(self, state: State) -> Array:
        return np.asarray(state.memory / state.price)

    def _shape(self, state: State, axes: Iterable[str]) -> tuple[int, ...]:
        return super()._shape(state, (*axes, "memory"))

    def _coordinates(self, state: State, axes: dict[str, Nodes]) -> list[Coordinate]:
        price = getattr(state, "shared_price", state.price)
        return super()._coordinates(state.replaced(price=price), axes)
