"""Under u2 the state is the price S and the variance spent θ, and a return r spends r²:

    C(k, S, θ) = min over the stake s of max over r of V(k + 1, S (1 + r), θ + r²) - s r,

over the returns that keep θ + r² within its block's limits. Columns are even in log price, with
the strike on one, so that all of them share one list of moves. Rows are the variance spent.
"""

from collections.abc import Callable

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.operators.base import Ahead, Scheme, Stage
from erpkernels.operators.u2.breakpoints import with_corners
from erpkernels.operators.u2.edges import (
    NO_EDGES,
    find_edges,
    has_straight_ends,
    narrowed,
    straight_ends,
)
from erpkernels.operators.u2.kernels import (
    Columns,
    Envelope,
    Moves,
    Steps,
    Targets,
    envelope_rows,
    list_moves,
)
from erpkernels.plans.u2.densities import fineness_of
from erpkernels.plans.u2.mesh import Mesh
from erpkernels.plans.u2.variance_axis import at_limits
from erpkernels.problem import Problem
from erpkernels.state import BUYER, Move, State

_SEARCH_SHARE = 0.01  # of the tolerance, which all the envelopes together may miss by
_EXACT_GAP = 1e-13  # of the strike
_NODE_WORK, _MOVE_WORK = 4, 0.5  # nanoseconds, as timed


class LatticeScheme(Scheme):
    fineness = staticmethod(fineness_of)

    def __init__(self, problem: Problem, blocks: Blocks, resolution: float) -> None:
        super().__init__(problem)
        contract = self.contract
        fineness = self.fineness(contract, self.party, resolution)
        self._every_row, self.order = fineness.every_row, fineness.order
        self.mesh = mesh = Mesh(problem, blocks, fineness, resolution)
        lengths, memories = (
            np.diff(mesh.blocks.ends),
            max((n.size for n in mesh.memories), default=1),
        )
        self.nodes = memories * mesh.columns.size * (lengths @ [rows.size for rows in mesh.rows])
        # The first date has one row, and for a convex payoff the last has few moves.
        searched = 1 - (2 if contract.jensen_holds else 1) / max(contract.periods, 2)
        self.work = self.nodes * (_NODE_WORK + _MOVE_WORK * searched * mesh.moves_a_node)

        # A tie between exercising and waiting shows only in an envelope that has fully settled.
        exact = contract.exercised_early and contract.ties == "exercise" and self.party == BUYER
        allowed = 0.0 if exact else _SEARCH_SHARE * problem.tolerance / contract.periods
        self.gap = max(allowed, _EXACT_GAP * contract.strike * contract.pivot(0))
        self.slack = self.searches_miss = self.gap * contract.periods
        self._has_edges = (
            self.party == BUYER and contract.jensen_holds and has_straight_ends(contract)
        )
        self._nodes: State | None = None
        self._stakes = np.zeros((1, 1, mesh.columns.size))  # by (memory, row, column)
        self._enter_block(len(mesh.rows))

    def _enter_block(self, block: int) -> None:
        """Lay out the rows that the dates of a block share."""
        mesh, last = self.mesh, block == len(self.mesh.rows)
        rows, later = mesh.rows[block - 1], mesh.rows[block - last]
        nearest = np.minimum(np.searchsorted(later, rows), self._stakes.shape[1] - 1)
        self._block, self._spent, self._windows = block, Nodes(rows), mesh.windows(rows)
        self._stakes = self._stakes.take(nearest, axis=1)
        self._closing_moves = self._list_moves(later, mesh.blocks.floors[block], last)
        if mesh.blocks.ends[block] - mesh.blocks.ends[block - 1] > 1:
            self._moves = self._list_moves(rows, 0.0)

    def _list_moves(self, next_rows: Array, floor: float, last: bool = False) -> Moves:
        """Snapping the limits to their rows keeps rounding error from dropping the end moves."""
        mesh = self.mesh
        limits = np.array([floor, mesh.blocks.ceilings[self._block]])
        lowest, highest = np.abs(next_rows[:, None] - limits).argmin(axis=0).tolist()
        stride, jumps, a_row = 1, mesh.jumps, mesh.columns.size
        if last:  # a payoff is straight between columns, and if convex only its extremes matter
            stride, longest, a_row = max(highest - lowest, 1), jumps[-1], 0
            jumps = jumps[:1] if self.contract.jensen_holds else np.arange(1, longest + 1)
        targets = Targets(
            next_rows, at_limits(mesh.blocks, next_rows), lowest, highest, stride, self._every_row
        )
        return list_moves(self._spent.points, targets, Steps(jumps, mesh.spacing, a_row))

    @property
    def _locked_in(self) -> Callable[[State], Array | float] | None:
        return self.locked_in if self.contract.running_strike else None

    def _landing(self, date: int, prices: Array, memory: float, spent: Array) -> State:
        """Every state on which a move from that memory may end."""
        landing = self.space.advance(date + 1, State(prices, memory=memory), Move(1.0))
        return landing.replaced(spent=spent[:, None])

    def _arrive_at(self, date: int) -> tuple[bool, Array, Array]:
        """Whether the period closes a block, the prices, and next date's rows of variance."""
        ends, next_rows = self.mesh.blocks.ends, self._spent.points
        if date < ends[self._block - 1]:
            self._enter_block(self._block - 1)
        if date == 0:  # nothing has been spent yet
            self._windows = self.mesh.windows(self._spent.points, start=True)
            self._windows[1:, 1] = self._windows[1:, 0]
        if date + 1 == ends[-1]:  # one row holds the payoff
            next_rows = next_rows[:1]
        return date + 1 == ends[self._block], self.mesh.prices(date), next_rows

    def _outcomes(
        self, date: int, prices: Array, memory: float, spent: Array, ahead: Ahead
    ) -> Array:
        """Next date's values by (row, column), wherever a move from that memory may end."""
        contract = self.contract
        on_nodes = None if contract.payouts.cash_at(date + 1) else self._nodes
        outcomes = ahead(on_nodes or self._landing(date, prices, memory, spent))
        if outcomes.shape[:2] != (spent.size, prices.size):
            outcomes = np.repeat(outcomes[None], spent.size, axis=0)
        if (beside := contract.payouts.before(date + 1, contract.beside_corners(date + 1))).size:
            at_corners = ahead(self._landing(date, beside, memory, spent))
            outcomes = with_corners(prices, outcomes, beside, at_corners)
        return outcomes

    def _stakes_for(self, layers: int) -> Array:
        """The later date's, from which the searches start, and which they overwrite."""
        if (known := len(self._stakes)) != layers:
            self._stakes = self._stakes[np.arange(layers) * known // layers]
        return self._stakes

    def step(self, date: int, ahead: Ahead) -> Stage:
        contract, memories = self.contract, self.mesh.memories_at(date)
        closing, prices, next_rows = self._arrive_at(date)
        stakes = self._stakes_for(memories.size)
        values, shares = np.empty_like(stakes), np.empty(stakes.shape, np.float32)
        for n, memory in enumerate(memories):
            outcomes = self._outcomes(date, prices, memory, next_rows, ahead)
            out = Envelope(stakes[n], values[n], shares[n])
            self._envelope(date, closing, prices, outcomes, out)
        if (closing or contract.payouts) and not contract.memory:
            self._nodes = State(prices, spent=self._spent.points[:, None])
        if not self.mesh.memories:
            values, shares = values[0], shares[0]
        return Table(
            self.mesh.grid(date, self._spent),
            values,
            shares,
            locked_in=self._locked_in,
            nodes=self._nodes,
        )

    def _envelope(
        self, date: int, closing: bool, prices: Array, outcomes: Array, out: Envelope
    ) -> None:
        moves = self._closing_moves if closing else self._moves
        edges, windows = NO_EDGES, self._windows
        if self._has_edges and date + 1 < self.contract.periods:  # the payoff's kink is on a node
            allowed = slice(moves.lowest, moves.highest + 1)
            lines = straight_ends(self.contract, date + 1)
            edges = find_edges(lines, prices, moves.targets[allowed], outcomes[allowed], self.gap)
            if not closing:
                windows = narrowed(windows, edges.curved)
        envelope_rows(outcomes, moves, edges, Columns(prices, windows), self.gap, out)
