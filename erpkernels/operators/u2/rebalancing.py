"""The lattice under costs and limits: the same moves, with the holding as one more axis."""

from dataclasses import replace

import numpy as np

from erpkernels.measures.u2 import Blocks
from erpkernels.measures.worst_case import worst
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.operators.base import Ahead, Stage
from erpkernels.operators.rebalancing.kernels import Fan
from erpkernels.operators.rebalancing.rebalancer import Desk
from erpkernels.operators.u2.extrapolation import extend
from erpkernels.operators.u2.kernels import Moves
from erpkernels.operators.u2.operator import LatticeScheme
from erpkernels.problem import Problem
from erpkernels.state import State

_TRIAL_WORK, _COPIES = 2, 2


class TradingLattice(LatticeScheme):
    def __init__(self, problem: Problem, blocks: Blocks, resolution: float) -> None:
        super().__init__(problem, blocks, resolution)
        self.desk = desk = Desk(problem, worst, resolution)
        mesh, periods = self.mesh, self.contract.periods
        rows = np.repeat([each.size for each in mesh.rows], np.diff(mesh.blocks.ends))
        rows[0] = 1  # nothing has been spent yet
        lines = rows * [mesh.memories_at(date).size for date in range(periods)]
        active = mesh.active[1] - mesh.active[0]
        self.work = lines.sum() * active * desk.work(mesh.moves_a_node, _TRIAL_WORK)
        # Two dates' values, and the copies that are made in reading one memory's outcomes.
        held = np.sort(lines)[-2:].sum() + _COPIES * rows.max()
        self.in_use = 8 * desk.holdings.size * mesh.columns.size * held
        self.nodes = lines.sum() * mesh.columns.size * desk.kept_a_node

    def step(self, date: int, ahead: Ahead) -> Stage:
        desk, memories = self.desk, self.mesh.memories_at(date)
        closing, prices, next_rows = self._arrive_at(date)
        grid, moves = (
            desk.grid(self.mesh.grid(date, self._spent)),
            self._closing_moves if closing else self._moves,
        )
        if date == 0:  # nothing has been spent yet
            grid = replace(grid, rows=grid.rows | {"spent": Nodes([0.0])})
        values, targets = desk.blank(grid)
        windows = self.mesh.windows_with_frictions(grid.rows["spent"].points).tolist()

        def at_every_holding(state: State) -> Array:
            return ahead(desk.with_holdings(state))

        for n, memory in enumerate(memories):
            later = self._outcomes(date, prices, memory, next_rows, at_every_holding)
            for row, ends in enumerate(windows):
                at, window = (n, row) if self.mesh.memories else row, slice(*ends)
                fan = _fan(moves, row, later, prices, window)
                desk.trade(date, fan, self.gap, (values[at][window], targets[at][window]))
                extend(prices, window, values[at], targets[at])
        return desk.table(grid, values, targets, locked_in=self._locked_in)


def _fan(moves: Moves, row: int, later: Array, prices: Array, window: slice) -> Fan:
    own, columns = slice(moves.bounds[row, 0], moves.bounds[row, 3]), np.arange(prices.size)[window]
    returns, curves = moves.returns[own][None], later.reshape(-1, later.shape[-1])
    return Fan(
        curves, columns, moves.offsets[own], moves.weights[own], returns, returns, prices[window]
    )
