"""Under u2 the state is the price S and the variance spent θ, and a return r spends r²:

    C(k, S, θ) = min over the position s of max over r of V(k + 1, S (1 + r), θ + r²) - s r,

over the returns that keep θ + r² within its block's limits. The prices are even in their logarithm,
with the strike on a node, so that one list of moves serves them all. In the tables, a column is a
price and a row is a variance spent.

The step is an upper concave envelope, which `chord.py` finds. The nodes of variance pass through
the floors and the ceilings, and change from block to block.
"""

import math
from collections.abc import Callable

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.operators.base import NextValue, Operator, Stage
from erpkernels.operators.u2.breakpoints import with_breakpoints
from erpkernels.operators.u2.edges import (
    NO_EDGES,
    find_edges,
    has_straight_ends,
    narrowed,
    straight_ends,
)
from erpkernels.operators.u2.kernels import (
    Envelope,
    Moves,
    Steps,
    Targets,
    Windows,
    envelope_rows,
    list_moves,
)
from erpkernels.plans.u2.plan import LatticePlan
from erpkernels.plans.u2.variance_axis import at_limits
from erpkernels.state import BUYER, Move, State


class LatticeOperator(Operator):
    plan: LatticePlan

    def __init__(self, plan: LatticePlan) -> None:
        super().__init__(plan)
        contract, mesh = self.contract, plan.mesh
        self.mesh, self.gap = mesh, plan.search_tolerance
        self._has_edges = (
            self.party == BUYER and contract.hints.jensen_holds and has_straight_ends(contract)
        )
        self._nodes: State | None = None
        self._positions = np.zeros((1, 1, mesh.columns.size))  # by (memory, variance, price)
        self._enter_block(len(mesh.rows))

    def _enter_block(self, block: int) -> None:
        """Take up a block's nodes of variance, and list the moves that its dates share."""
        mesh, last = self.mesh, block == len(self.mesh.rows)
        rows, later = mesh.rows[block - 1], mesh.rows[block - last]
        nearest = np.minimum(np.searchsorted(later, rows), self._positions.shape[1] - 1)
        self._block, self._spent, self._windows = block, Nodes(rows), mesh.windows(rows)
        self._positions = self._positions.take(nearest, axis=1)
        self._closing_moves = self._list_moves(later, mesh.blocks.floors[block], last)
        if mesh.blocks.ends[block] - mesh.blocks.ends[block - 1] > 1:
            self._moves = self._list_moves(rows, 0.0)

    def _list_moves(self, next_rows: Array, floor: float, last: bool = False) -> Moves:
        """The limits are snapped to their nodes, so rounding cannot drop the moves onto them."""
        mesh = self.mesh
        ends = np.array([floor, mesh.blocks.ceilings[self._block]])
        lowest, highest = np.abs(next_rows[:, None] - ends).argmin(axis=0).tolist()
        stride, jumps, a_row = 1, mesh.jumps, mesh.columns.size
        # The payoff does not depend on the variance. It is linear between price nodes, and if it is
        # convex only the extreme moves matter.
        if last:
            stride, longest, a_row = max(highest - lowest, 1), jumps[-1], 0
            jumps = jumps[:1] if self.contract.hints.jensen_holds else np.arange(1, longest + 1)
        thinned = math.isfinite(self.plan.every_variance)
        limits = at_limits(mesh.blocks, next_rows) if thinned else np.zeros(next_rows.size, bool)
        targets = Targets(
            next_rows,
            limits,
            lowest,
            highest,
            stride,
            self.plan.every_variance,
        )
        return list_moves(self._spent.points, targets, Steps(jumps, mesh.spacing, a_row))

    @property
    def _locked_in(self) -> Callable[[State], Array | float] | None:
        return self.locked_in if self.contract.hints.running_strike else None

    def _destinations(
        self, date: int, prices: Array, memory: dict[str, float], spent: Array
    ) -> State:
        """Every state on which a move from that memory may end."""
        successors = self.space.advance(date + 1, State(prices, **memory), Move(1.0))
        return successors.replaced(spent=spent[:, None])

    def _arrive_at(self, date: int) -> tuple[bool, Array, Array]:
        """Whether the period ends a block, the price nodes, and the next date's variances."""
        ends, next_rows = self.mesh.blocks.ends, self._spent.points
        if date < ends[self._block - 1]:
            self._enter_block(self._block - 1)
        if date == 0:  # nothing has been spent yet
            self._windows = self.mesh.windows(self._spent.points, start=True)
            self._windows[1:, 1] = self._windows[1:, 0]
        if date + 1 == ends[-1]:  # the payoff is the same at every variance
            next_rows = next_rows[:1]
        return date + 1 == ends[self._block], self.mesh.prices(date), next_rows

    def _outcomes(
        self,
        date: int,
        prices: Array,
        memory: dict[str, float],
        spent: Array,
        next_value: NextValue,
    ) -> Array:
        """The next date's values by (variance, price), wherever a move from that memory ends."""
        contract = self.contract
        on_nodes = None if contract.payouts.cash_at(date + 1) else self._nodes
        outcomes = next_value(on_nodes or self._destinations(date, prices, memory, spent))
        if outcomes.shape[:2] != (spent.size, prices.size):
            outcomes = np.repeat(outcomes[None], spent.size, axis=0)
        if (
            beside := contract.payouts.before(date + 1, contract.hints.beside_breakpoints(date + 1))
        ).size:
            at_breakpoints = next_value(self._destinations(date, beside, memory, spent))
            outcomes = with_breakpoints(prices, outcomes, beside, at_breakpoints)
        return outcomes

    def _positions_for(self, layers: int) -> Array:
        """The next date's best positions. The searches start from them, and overwrite them."""
        if (known := len(self._positions)) != layers:
            self._positions = self._positions[np.arange(layers) * known // layers]
        return self._positions

    def step(self, date: int, next_value: NextValue) -> Stage:
        contract, memories = self.contract, self.mesh.memories_at(date)
        closing, prices, next_rows = self._arrive_at(date)
        positions = self._positions_for(len(memories))
        values, shares = np.empty_like(positions), np.empty(positions.shape, np.float32)
        for n, memory in enumerate(memories):
            outcomes = self._outcomes(date, prices, memory, next_rows, next_value)
            out = Envelope(positions[n], values[n], shares[n])
            self._envelope(date, closing, prices, np.ascontiguousarray(outcomes), out)
        if (closing or contract.payouts) and not contract.axes:
            self._nodes = State(prices, spent=self._spent.points[:, None])
        grid = self.mesh.grid(date, self._spent)
        values, shares = values.reshape(grid.shape), shares.reshape(grid.shape)
        return Table(grid, values, shares, locked_in=self._locked_in, nodes=self._nodes)

    def _where_anything_is_owed(self, windows: Array, outcomes: Array) -> Array:
        """The windows, less the prices from which every move ends on a value of zero.

        That is more than half of them if a barrier knocks the option out. `outcomes` are by
        (..., price). Two prices are left at each end, from which zero is extrapolated.
        """
        if not self.contract.axes:  # the windows then already end about there
            return windows
        owed = np.flatnonzero(outcomes.reshape(-1, outcomes.shape[-1]).any(axis=0))
        reach = self.mesh.longest_move + 2
        first, last = (owed[0] - reach, owed[-1] + 1 + reach) if owed.size else (0, 0)
        starts, stops = windows.T
        starts = np.maximum(starts, np.minimum(first, stops - 2))
        return np.column_stack([starts, np.minimum(stops, np.maximum(last, starts + 2))])

    def _envelope(
        self, date: int, closing: bool, prices: Array, outcomes: Array, out: Envelope
    ) -> None:
        moves = self._closing_moves if closing else self._moves
        edges, windows = NO_EDGES, self._where_anything_is_owed(self._windows, outcomes)
        # The last period needs no edges, because the payoff's kink is on a node.
        if self._has_edges and date + 1 < self.contract.periods:
            allowed = slice(moves.lowest, moves.highest + 1)
            lines = straight_ends(self.contract, date + 1)
            edges = find_edges(lines, prices, moves.targets[allowed], outcomes[allowed], self.gap)
            if not closing:
                windows = narrowed(windows, edges.curved)
        envelope_rows(outcomes, moves, edges, Windows(prices, windows), self.gap, out)
