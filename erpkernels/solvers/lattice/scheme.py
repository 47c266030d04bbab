"""The grid for U₂: even in log price with the strike on a node, clustered in variance spent."""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.interpolation import Nodes
from erpkernels.numerics.lanes import WIDTH
from erpkernels.solvers.lattice.edges import NO_EDGES, find_edges, narrowed, straight_ends
from erpkernels.solvers.lattice.kernels import LOWEST_RETURN, Moves, envelope_rows, list_moves
from erpkernels.solvers.lattice.rows import variance_rows
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Ahead, Scheme
from erpkernels.solvers.table import Chart, Table
from erpkernels.state import BUYER, Array, State

_REACH = 3.5  # standard deviations from the strike within which the value may curve
_SHORT_BLOCK = 3  # periods


class _Fineness(NamedTuple):
    prices: float  # nodes to a standard deviation
    rows: float  # evenly spaced ones
    crowding: float  # further rows at each square root, as a multiple of those
    every_jump: float  # up to twice this many nodes all jumps are tried, beyond ever fewer


def _fineness(contract: Contract, party: int, resolution: float) -> _Fineness:
    """Where each problem's error comes from decides where its nodes go."""
    root = math.sqrt(resolution)
    if not contract.convex:  # the best move lands on a kink, and kinks may be anywhere
        return _Fineness(32 * resolution, (2 + 12 / contract.periods) * resolution, 1, math.inf)
    if party == BUYER:  # with few periods nothing averages out a missed kink, and rows are cheap
        return _Fineness(48 * resolution, (2 + 6 / contract.periods) * resolution, 2, 3 * root)
    if contract.commitment and contract.exercised_early:  # refined along with the buyer
        prices = 20 if contract.early_exercise_pays else 48  # ties leave a cliff in the value
        return _Fineness(prices * resolution, 3 * resolution, 1, 1.5 * root)
    return _Fineness(20 * resolution, 4 * resolution, 0.5, 1.5 * root)


class LatticeScheme(Scheme):
    def __init__(self, problem: Problem, blocks: Blocks, resolution: float) -> None:
        super().__init__(problem)
        contract, self.full_blocks = self.contract, blocks
        self.reach = self.full_reach = _REACH + 0.5 * math.log2(resolution)
        deviation = math.sqrt(blocks.ceilings[-1])

        # Variance only ever helps the holder of a convex payoff, so the buyer's adversary spends
        # no more than the last floor demands, and the ceilings can come down to that floor.
        if self.party == BUYER and contract.convex:
            blocks = blocks._replace(ceilings=np.minimum(blocks.ceilings, blocks.floors[-1]))
            deviation = max(math.sqrt(blocks.floors[-1]), deviation / 4)
            # It can spend that in n jumps, which add up to at most √n deviations. Further than
            # that from the strike it never has to cross, and the value is exactly linear.
            self.reach = min(self.reach, math.sqrt(blocks.fewest_jumps + 1))
        self.blocks, fineness = blocks, _fineness(contract, self.party, resolution)
        low, high = self._span()
        self.spacing = min(deviation, 1.0) / fineness.prices
        for second in contract.corners[1:2]:  # the first is the strike, and so a node already
            apart = abs(math.log(second / contract.strike))
            self.spacing = (
                apart / round(apart / self.spacing) if apart > 3 * self.spacing else self.spacing
            )
        # A floor's square root shows if the buyer may exercise, or if few moves can prepare for it.
        short = np.diff(blocks.ends).min() <= _SHORT_BLOCK
        follows_buyer = self.party == BUYER or (contract.commitment and contract.exercised_early)
        every_floor = follows_buyer and (contract.early_exercise_pays or short)
        self.rows = [
            variance_rows(blocks, block, fineness.rows, fineness.crowding, every_floor)
            for block in range(1, blocks.ends.size)
        ]

        longest = -math.log1p(max(-blocks.largest_return, LOWEST_RETURN))
        below = math.ceil(longest / self.spacing) + 2
        above = math.ceil(math.log1p(blocks.largest_return) / self.spacing) + 2 + WIDTH
        self.jumps = _jumps(max(below, above - WIDTH) - 2, fineness.every_jump)
        self.first, last = math.floor(low / self.spacing) - below, math.ceil(high / self.spacing)
        self.active = (below, last - self.first + 1)
        self.moneyness = np.exp(self.spacing * np.arange(self.first, last + above + 1))
        # A fixed pivot is built into the columns, which spares each lookup a division.
        unit = 1.0 if contract.path_dependent else contract.strike * contract.pivot(0)
        self.columns = Nodes(unit * self.moneyness)

        lengths = np.diff(blocks.ends)
        self.nodes = self.moneyness.size * sum(
            n * rows.size for n, rows in zip(lengths, self.rows, strict=True)
        )
        # The first date has one row, and for a convex payoff the last has few moves.
        searched = 1 - (2 if contract.convex else 1) / max(contract.periods, 2)
        self.work = self.nodes * (4 + 0.5 * searched * (self.jumps.size + self.rows[-1].size))

        # A tie between exercising and waiting shows only in an envelope that has fully settled.
        exact = contract.exercised_early and contract.ties == "exercise" and self.party == BUYER
        allowed = 0.0 if exact else 0.01 * problem.tolerance / contract.periods
        self.gap = max(allowed, 1e-13 * contract.strike * contract.pivot(0))
        self._has_edges = self.party == BUYER and contract.convex and not contract.path_dependent
        self._nodes: State | None = None
        self._stakes = np.zeros((1, self.moneyness.size))
        self._enter_block(len(self.rows))

    def _stretch(self, blocks: Blocks) -> float:
        """How much further, in log price, the largest fall goes than its simple return."""
        size = min(max(blocks.largest_return, 1e-9), -LOWEST_RETURN)
        return -math.log1p(-size) / size

    def _span(self) -> tuple[float, float]:
        """The range of log moneyness that is both within reach of the spot and not linear."""
        contract, market, blocks = self.contract, self.market, self.blocks
        spot = math.log(market.spot / (contract.strike * contract.pivot(0)))
        reach = self.reach * math.sqrt(blocks.ceilings[-1])
        wander = self.full_reach * math.sqrt(self.full_blocks.ceilings[-1])
        wander += abs(market.log_drift) * market.maturity
        if not contract.convex:
            return spot - wander * min(self._stretch(blocks), 3), spot + wander
        low, high = contract.kinks(market.spot)
        if not contract.path_dependent:  # a moving reference brings every moneyness within reach
            low, high = np.clip([spot - wander, spot + wander], low, high)
        return low - reach, min(high + reach * self._stretch(blocks), max(high, spot) + 2 * reach)

    def _enter_block(self, block: int) -> None:
        """Lay out the rows that the dates of a block share."""
        rows = self.rows[block - 1]
        later = self.rows[min(block, len(self.rows) - 1)]
        nearest = np.minimum(np.searchsorted(later, rows), self._stakes.shape[0] - 1)
        self._block, self._stakes, self._axis = block, self._stakes[nearest], Nodes(rows)
        self._closing_moves = self._list_moves(
            later, self.blocks.floors[block], block == len(self.rows)
        )
        if self.blocks.ends[block] - self.blocks.ends[block - 1] > 1:
            self._moves = self._list_moves(rows, 0.0)
        reach = self.reach * np.sqrt(self.blocks.ceilings[-1] - rows) + 2 * self.spacing
        low, high = self.contract.kinks(self.market.spot)
        ends = np.column_stack([low - reach, high + reach * self._stretch(self.blocks)])
        self._windows = np.clip(ends / self.spacing - self.first, *self.active).astype(np.int64)

    def _list_moves(self, next_rows: Array, floor: float, last: bool = False) -> Moves:
        """Snapping the limits to their rows keeps rounding error from dropping the end moves."""
        limits = np.array([floor, self.blocks.ceilings[self._block]])
        lowest, highest = np.abs(next_rows[:, None] - limits).argmin(axis=0)
        stride, jumps = 1, self.jumps
        if last and self.contract.convex:  # on the payoff itself only the extreme moves matter
            stride, jumps = max(highest - lowest, 1), jumps[:1]
        return list_moves(
            self._axis.nodes,
            next_rows,
            lowest,
            highest,
            stride,
            jumps,
            self.spacing,
            self.moneyness.size,
        )

    def _chart(self, date: int) -> Chart:
        if not self.contract.path_dependent:
            return lambda state: (state.spent, state.price, 1.0)
        strike = self.contract.strike
        unit = strike * self.contract.pivot(date)
        return lambda state: (state.spent, state.price * (1 / unit), state.reference / strike)

    def step(self, date: int, ahead: Ahead) -> Table:
        contract, ends, next_rows = self.contract, self.blocks.ends, self._axis.nodes
        if date < ends[self._block - 1]:
            self._enter_block(self._block - 1)
        closing = date + 1 == ends[self._block]
        prices = contract.strike * contract.pivot(date) * self.moneyness

        landing = self._nodes
        if landing is None or contract.path_dependent:
            reference = contract.advance(date + 1, contract.strike, prices)
            landing = State(prices, reference, next_rows[:, None])
        outcomes = ahead(landing)
        if outcomes.ndim == 1:
            outcomes = np.tile(outcomes, (next_rows.size, 1))
        if closing and not contract.path_dependent:
            self._nodes = State(prices, contract.strike, self._axis.nodes[:, None])

        if date == 0:  # nothing has been spent yet
            self._windows[1:, 1] = self._windows[1:, 0]
        values, shares = np.empty_like(self._stakes), np.empty(self._stakes.shape, np.float32)
        moves = self._closing_moves if closing else self._moves
        edges, windows = NO_EDGES, self._windows
        if self._has_edges and date + 1 < contract.periods:  # the payoff's own kink is on a node
            allowed = slice(moves.lowest, moves.highest + 1)
            lines = straight_ends(contract, date + 1)
            edges = find_edges(lines, prices, next_rows[allowed], outcomes[allowed], self.gap)
            if not closing:
                windows = narrowed(windows, edges.curved)
        envelope_rows(
            outcomes, moves, edges, windows, prices, self.gap, self._stakes, values, shares
        )
        return Table(self._chart(date), self._axis, self.columns, values, shares, nodes=self._nodes)

    def row_states(self, date: int, prices: Array, count: int) -> tuple[Array, State]:
        blocks = self.full_blocks
        block = min(int(np.searchsorted(blocks.ends, date, side="right")), blocks.ends.size - 1)
        closed = block if date == blocks.ends[block] else block - 1
        highest = blocks.ceilings[closed if date == blocks.ends[closed] else block]
        spent = np.linspace(blocks.floors[closed], highest, count)
        return spent, State(prices, self.contract.steady_reference(date, prices), spent[:, None])


def _jumps(longest: int, every: float) -> Array:
    jumps = [1]
    while (following := jumps[-1] + max(1, int(jumps[-1] / every))) <= longest:
        jumps.append(following)
    return np.array(jumps)
