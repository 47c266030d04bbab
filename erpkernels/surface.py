"""One party's value and hedge at one date, as functions of the state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from erpkernels.interpolation import STRAIGHT, Axis, Places, read_grid, read_points
from erpkernels.state import Array, State, spread

# Where a state lies on a grid: (row, column, scale). The value there is
# scale * f(row, column / scale), which lets one grid serve every level of a running strike.
Chart = Callable[[State], tuple[Array | float, Array, Array | float]]


def _is_one(scale: Array | float) -> bool:
    return not isinstance(scale, np.ndarray) and scale == 1


@dataclass(frozen=True, eq=False)
class Surface:
    chart: Chart
    rows: Axis
    columns: Axis
    values: Array
    shares: Array
    bends: Array = field(default_factory=lambda: STRAIGHT)
    nodes: State | None = None  # the grid's own states, which need no interpolation
    stepped: bool = False  # each cell holds the shares at its left node throughout

    def _scaled(self, column: Array, scale: Array | float) -> tuple[Places, Array | float]:
        """A scale below zero continues the last cell's line, which is the limit from above."""
        if _is_one(scale):
            return self.columns.locate(column.ravel()), 1.0
        shape = np.broadcast(column, scale).shape
        column, scale = spread(column, shape), spread(np.where(scale, scale, 1e-100), shape)
        places, beyond, nodes = self.columns.locate(column / scale), scale < 0, self.columns.nodes
        places.cells[beyond] = nodes.size - 2
        places.fractions[beyond] = (column[beyond] / scale[beyond] - nodes[-2]) / (
            nodes[-1] - nodes[-2]
        )
        return places, scale

    def value(self, state: State) -> Array:
        if state is self.nodes:
            return self.values
        row, column, scale = self.chart(state)
        if (
            np.shape(row)[1:] == (1,)
            and np.broadcast(column, scale).ndim == 1
            and not self.bends.size
        ):
            places, scale = self._scaled(column, scale)
            values = read_grid(self.values, self.rows.locate(np.ravel(row)), places)
            return values if _is_one(scale) else values * scale
        shape = np.broadcast(row, column, scale).shape
        places, scale = self._scaled(
            spread(column, shape), scale if _is_one(scale) else spread(scale, shape)
        )
        values = read_points(self.values, self.bends, self._rows_of(row, shape), places, True)
        return (values if _is_one(scale) else values * scale).reshape(shape)

    def _rows_of(self, row: Array | float, shape: tuple[int, ...]) -> Places:
        return self.rows.locate(spread(row, shape) if self.rows.nodes.size > 1 else np.empty(shape))

    def hedge(self, state: State) -> Array:
        """In shares. A state off the grid takes the hedge of the nearest state on it."""
        row, column, scale = self.chart(state)
        if not _is_one(scale):
            column = column / np.maximum(scale, 1e-100)
        shape = np.broadcast(row, column).shape
        places = self.columns.locate(spread(column, shape))
        if self.stepped:
            places.fractions[:] = 0.0
        return read_points(self.shares, STRAIGHT, self._rows_of(row, shape), places, False).reshape(
            shape
        )

    def without_values(self) -> "Surface":
        return replace(self, values=STRAIGHT, bends=STRAIGHT, nodes=None)
