"""One party's value and hedge at one date, as functions of the state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from erpkernels.interpolation import Axis, read_grid, read_nearest, read_points
from erpkernels.state import Array, State, flatten

# Where a state lies on a grid: (row, column, scale). The value there is
# scale * f(row, column / scale), which lets one grid serve every level of a running strike.
Chart = Callable[[State], tuple[Array | float, Array, Array | float]]

_NOTHING = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Surface:
    chart: Chart
    rows: Axis
    columns: Axis
    values: Array
    shares: Array
    bends: Array = field(default_factory=lambda: _NOTHING)
    nodes: State | None = None  # the grid's own states, which need no interpolation

    def value(self, state: State) -> Array:
        if state is self.nodes:
            return self.values
        row, column, scale = self.chart(state)
        if (
            np.shape(row)[1:] == (1,)
            and np.broadcast(column, scale).ndim == 1
            and not self.bends.size
        ):
            _, (column, scale) = flatten(column, scale)
            return read_grid(self.rows, self.columns, self.values, np.ravel(row), column, scale)
        shape, points = flatten(row, column, scale)
        return read_points(self.rows, self.columns, self.values, self.bends, *points).reshape(shape)

    def hedge(self, state: State) -> Array:
        """In shares. A state off the grid takes the hedge of the nearest state on it."""
        row, column, scale = self.chart(state)
        shape, points = flatten(row, column / np.maximum(scale, 1e-100))
        return read_nearest(self.rows, self.columns, self.shares, *points).reshape(shape)

    def without_values(self) -> "Surface":
        return replace(self, values=_NOTHING, bends=_NOTHING, nodes=None)
