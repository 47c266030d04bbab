"""One date's value where it depends on the holding, tabulated by its offset from a centre."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves
from erpkernels.numerics.interpolation import STRAIGHT, Places, find_curvatures, read_points
from erpkernels.operators.rebalancing.rebalancer import holding_of
from erpkernels.state import State


@dataclass(frozen=True, eq=False)
class OffsetTable:
    grid: Grid  # whose inner axis is the offset
    values: Array
    curvatures: Array
    centres: Array  # the holdings whose offset is zero
    locked_in: Callable[[State], Array | float]
    # On a rebalancing date, the no-trade band's two edges. If the value is not convex there may be
    # several bands, and it is the shares to buy at each offset instead.
    edges: Array | None = None
    trades: Array | None = None

    def centre(self, state: State) -> Array:
        return replace(self.grid, inner={}).nearest(self.centres, state)

    def _by_offset(self, state: State) -> Array:
        values = self.grid.curves(self.values, self.curvatures, state, extend=True)
        if not self.grid.strike:
            return values
        scale, locked_in = map(np.asarray, (self.grid.scale(state), self.locked_in(state)))
        return values * scale[..., None] + locked_in[..., None]

    def curves(self, state: State) -> Curves:
        """For a kernel to read. The state is by (node, outcome)."""
        if self.grid.strike:
            return Curves.of(self._by_offset(state))
        return self.grid.unread(self.values, self.curvatures, state, extend=True)

    def value(self, state: State) -> Array:
        nodes, centres = self.grid.inner["offset"], self.centre(state)
        offsets, curves = (
            holding_of(state) - centres,
            self._by_offset(state).reshape(-1, nodes.size),
        )
        curves = np.vstack([curves, curves[-1:]])  # the kernel also reads the row after
        rows = np.broadcast_to(np.arange(centres.size).reshape(centres.shape), offsets.shape)
        at = Places(rows.astype(np.uint32).ravel(), np.zeros(offsets.size))
        curvatures, places = find_curvatures(nodes.points, curves), nodes.locate(offsets.ravel())
        return read_points(curves, curvatures, at, places, True).reshape(offsets.shape)

    def hedge(self, state: State) -> Array:
        holding = state.holding + np.zeros(state.price.shape)
        if self.trades is not None:
            offset = holding - self.centre(state)
            return holding + self.grid.nearest(self.trades, state.replaced(offset=offset))
        if self.edges is None:
            return holding
        least, most = (replace(self.grid, inner={}).nearest(edge, state) for edge in self.edges)
        return np.clip(holding, least, most)

    def without_values(self) -> "OffsetTable":
        return replace(self, values=STRAIGHT, curvatures=STRAIGHT)
