"""One party's value and hedge at one date, as functions of the state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from erpkernels.numerics.interpolation import (
    STRAIGHT,
    Nodes,
    Places,
    read_at,
    read_grid,
    read_points,
)
from erpkernels.state import Array, State, spread

# Where a state lies on a grid: (row, column, scale). The value there is
# scale * f(row, column / scale), which lets one grid serve every level of a running strike.
Chart = Callable[[State], tuple[Array | float, Array, Array | float]]


def _is_one(scale: Array | float) -> bool:
    return not isinstance(scale, np.ndarray) and scale == 1


@dataclass(frozen=True, eq=False)
class Table:
    chart: Chart
    rows: Nodes
    columns: Nodes
    values: Array
    shares: Array
    bends: Array = field(default_factory=lambda: STRAIGHT)
    nodes: State | None = None  # the grid's own states, which need no interpolation
    stepped: bool = False  # each cell holds the shares at its left node throughout

    def _scaled(self, column: Array, scale: Array | float) -> tuple[Places, Array]:
        """A scale below zero continues the last cell's line, which is the limit from above."""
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
        every_pairing = isinstance(row, np.ndarray) and row.shape[1:] == (1,)
        if every_pairing and np.broadcast(column, scale).ndim == 1 and not self.bends.size:
            rows = self.rows.locate(np.ravel(row))
            if _is_one(scale):
                return read_grid(self.values, rows, self.columns.locate(column))
            places, scale = self._scaled(column, scale)
            return read_grid(self.values, rows, places) * scale
        if _is_one(scale):
            return self._read(self.values, self.bends, row, column, extend=True)
        shape = np.broadcast(row, column, scale).shape
        places, scale = self._scaled(spread(column, shape), spread(scale, shape))
        rows = self.rows.locate(spread(row, shape))
        return (read_points(self.values, self.bends, rows, places, True) * scale).reshape(shape)

    def hedge(self, state: State) -> Array:
        """In shares. A state off the grid takes the hedge of the nearest state on it."""
        row, column, scale = self.chart(state)
        if not _is_one(scale):
            column = column / np.maximum(scale, 1e-100)
        if not self.stepped:
            return self._read(self.shares, STRAIGHT, row, column, extend=False)
        shape = np.broadcast(row, column).shape
        rows, places = (
            self.rows.locate(spread(row, shape)),
            self.columns.locate(spread(column, shape)),
        )
        places.fractions[:] = 0.0
        return read_points(self.shares, STRAIGHT, rows, places, False).reshape(shape)

    def _read(
        self, table: Array, bends: Array, row: Array | float, column: Array, extend: bool
    ) -> Array:
        shape = np.broadcast(row, column).shape
        x = spread(column, shape)
        y = spread(row, shape) if self.rows.nodes.size > 1 else x  # with one row, any will do
        return read_at(table, bends, self.rows.index, y, self.columns.index, x, extend).reshape(
            shape
        )

    def without_values(self) -> "Table":
        return replace(self, values=STRAIGHT, bends=STRAIGHT, nodes=None)
