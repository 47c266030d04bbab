"""Transaction costs under u2 by shadow prices. Each markup is one more layer of the lattice."""

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.numerics.interpolation import Nodes
from erpkernels.operators.base import NextValue, Stage
from erpkernels.operators.rebalancing.shadows import AtShadowPrices, Shadows
from erpkernels.operators.u2.kernels import Envelope, Moves, Windows
from erpkernels.operators.u2.operator import LatticeOperator
from erpkernels.operators.u2.shadow_kernels import ShadowMoves, envelope_layers, shadow_moves
from erpkernels.plans.u2.plan import LatticePlan
from erpkernels.state import State


class ShadowLattice(AtShadowPrices, LatticeOperator):
    def __init__(self, plan: LatticePlan) -> None:
        super().__init__(plan)
        assert plan.shadows is not None
        self.shadows = plan.shadows
        self._latest: tuple[Moves, tuple[float, float], ShadowMoves] | None = None

    def _moves_at(self, date: int, closing: bool, a_layer: int) -> ShadowMoves:
        moves = self._closing_moves if closing else self._moves
        if date == 0:  # nothing has been spent yet
            moves = moves._replace(bounds=moves.bounds[:1])
        now, later = (
            self.markups(date),
            self.markups(date + 1) * self.contract.payouts.retained(date, date + 1),
        )
        costs = now[-1], later[-1]
        if not (self._latest and self._latest[0] is moves and self._latest[1] == costs):
            self._latest = moves, costs, shadow_moves(moves, now, later, a_layer)
        return self._latest[2]

    def step(self, date: int, next_value: NextValue) -> Stage:
        memories, markups = self.mesh.memories_at(date), self.markups(date)
        closing, prices, next_rows = self._arrive_at(date)
        spent = self._spent if date else Nodes([0.0])
        windows = self.mesh.windows_with_frictions(spent.points, not date)
        shape = (len(memories), markups.size, spent.size, prices.size)
        positions = self._positions_for(len(memories) * markups.size)[:, : spent.size].reshape(
            shape
        )
        values, shares = np.empty(shape), np.empty(shape, np.float32)
        moves = self._moves_at(date, closing, next_rows.size * prices.size)
        for n, memory in enumerate(memories):
            later = np.moveaxis(self._outcomes(date, prices, memory, next_rows, next_value), -1, 0)
            out = Envelope(np.ascontiguousarray(positions[n]), values[n], shares[n])
            at = Windows(prices, self._where_anything_is_owed(windows, later))
            envelope_layers(np.ascontiguousarray(later), moves, at, self.gap, out)
        if not self.contract.axes:
            self._nodes = State(prices, spent=spent.points[:, None])
        grid = self.mesh.grid(date, spent)
        by_markup, hedges = (
            each.swapaxes(0, 1).reshape(-1, *grid.shape) for each in (values, shares)
        )
        tables = [
            Table(grid, own, held.copy(), locked_in=self._locked_in, nodes=self._nodes)
            for own, held in zip(by_markup, hedges, strict=True)
        ]
        return Shadows(markups, tables, self._nodes, by_markup)
