"""One party's value and hedge at one date, as functions of the state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from erpkernels.grids.grid import Grid
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import STRAIGHT
from erpkernels.state import State


@dataclass(frozen=True, eq=False)
class Table:
    """On a grid that follows a running strike, values are per unit of that, less `locked_in`."""

    grid: Grid
    values: Array
    shares: Array
    curvatures: Array = field(default_factory=lambda: STRAIGHT)
    locked_in: Callable[[State], Array | float] | None = None
    nodes: State | None = None  # the grid's own states, which need no interpolation
    stepped: bool = False  # each segment holds the shares at its left node throughout

    def value(self, state: State) -> Array:
        if state is self.nodes:
            return self.values
        values = self.grid.extended(self.values, self.curvatures, state)
        if self.grid.strike:
            values *= self.grid.scale(state)
        return values + self.locked_in(state) if self.locked_in else values

    def hedge(self, state: State) -> Array:
        """In shares. A state off the grid takes the hedge of the nearest state on it."""
        return self.grid.nearest(self.shares, state, self.stepped)

    def without_values(self) -> "Table":
        return replace(self, values=STRAIGHT, curvatures=STRAIGHT, nodes=None)
