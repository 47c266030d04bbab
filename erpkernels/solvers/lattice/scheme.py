"""Under u2 the state is the price S and the variance spent θ, and a return r spends r²:

    C(k, S, θ) = min over the stake s of max over r of V(k + 1, S (1 + r), θ + r²) - s r,

over the returns that keep θ + r² within its block's limits. Columns are even in log price, with
the strike on one, so that all of them share one list of moves. Rows are the variance spent.
"""

import math

import numpy as np

from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.numerics.lanes import WIDTH
from erpkernels.solvers.grid import Grid
from erpkernels.solvers.lattice.corners import with_corners
from erpkernels.solvers.lattice.edges import (
    NO_EDGES,
    find_edges,
    has_straight_ends,
    narrowed,
    straight_ends,
)
from erpkernels.solvers.lattice.fineness import fineness_of, jumps_up_to
from erpkernels.solvers.lattice.kernels import (
    LOWEST_RETURN,
    Columns,
    Envelope,
    Moves,
    Steps,
    Targets,
    envelope_rows,
    list_moves,
)
from erpkernels.solvers.lattice.rows import variance_rows
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Ahead, Scheme, Stage
from erpkernels.solvers.table import Table
from erpkernels.state import BUYER, Move, Span, State

_REACH = 3.5  # standard deviations from the strike within which the value may curve
_SHORT_BLOCK = 3  # periods
_MOST_STRETCH = 3
_LEAST_AFTER_CASH = 0.02  # of the lowest price without dividends; below it values are a line
_MEMORIES = 16  # at resolution 1, for a memory that is not a running strike
_SEARCH_SHARE = 0.01  # of the tolerance, which all the envelopes together may miss by
_EXACT_GAP = 1e-13  # of the strike
_NODE_WORK, _MOVE_WORK = 4, 0.5


class LatticeScheme(Scheme):
    def __init__(self, problem: Problem, blocks: Blocks, resolution: float) -> None:
        super().__init__(problem)
        contract, self.full_blocks = self.contract, blocks
        self._follows_strike = contract.running_strike
        self.reach = self.full_reach = _REACH + 0.5 * math.log2(resolution)
        deviation = math.sqrt(blocks.ceilings[-1])

        # Variance only ever helps the holder of a convex payoff, so the buyer's adversary spends
        # no more than the last floor demands, and the ceilings can come down to that floor.
        if self.party == BUYER and contract.jensen_holds:
            blocks = blocks._replace(ceilings=np.minimum(blocks.ceilings, blocks.floors[-1]))
            deviation = max(math.sqrt(blocks.floors[-1]), deviation / 4)
            # It can spend that in n jumps, which add up to at most √n deviations. Further than
            # that from the strike it never has to cross, and the value is exactly linear.
            self.reach = min(self.reach, math.sqrt(blocks.fewest_jumps + 1))
        self.blocks, fineness = blocks, fineness_of(contract, self.party, resolution)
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
        self.jumps = jumps_up_to(max(below, above - WIDTH) - 2, fineness.every_jump)
        self.first, last = math.floor(low / self.spacing) - below, math.ceil(high / self.spacing)
        self.active = (below, last - self.first + 1)
        self.moneyness = np.exp(self.spacing * np.arange(self.first, last + above + 1))
        # A fixed pivot is built into the columns, which spares each lookup a division.
        self._unit = 1.0 if self._follows_strike else contract.strike * contract.pivot(0)
        self.columns = Nodes(self._unit * self.moneyness)
        self._memories = self._lay_out_memories(low, high, resolution)

        lengths, memories = np.diff(blocks.ends), max((n.size for n in self._memories), default=1)
        self.nodes = memories * self.moneyness.size * (lengths @ [rows.size for rows in self.rows])
        # The first date has one row, and for a convex payoff the last has few moves.
        searched = 1 - (2 if contract.jensen_holds else 1) / max(contract.periods, 2)
        self.work = self.nodes * (
            _NODE_WORK + _MOVE_WORK * searched * (self.jumps.size + self.rows[-1].size)
        )

        # A tie between exercising and waiting shows only in an envelope that has fully settled.
        exact = contract.exercised_early and contract.ties == "exercise" and self.party == BUYER
        allowed = 0.0 if exact else _SEARCH_SHARE * problem.tolerance / contract.periods
        self.gap = max(allowed, _EXACT_GAP * contract.strike * contract.pivot(0))
        self.slack = self.gap * contract.periods
        self._has_edges = (
            self.party == BUYER and contract.jensen_holds and has_straight_ends(contract)
        )
        self._nodes: State | None = None
        self._stakes = np.zeros((1, 1, self.moneyness.size))  # by (memory, row, column)
        self._enter_block(len(self.rows))

    def _lay_out_memories(self, low: float, high: float, resolution: float) -> list[Nodes]:
        """By date. A running strike needs none, as the columns follow it."""
        memory = self.contract.memory
        if memory is None or self._follows_strike:
            return []
        ends, kept = self._unit * np.exp([low, high, low, high]), self.contract.payouts.kept
        spans = memory.spans([Span(*ends * kept(date)) for date in range(self.market.periods + 1)])
        return [memory.nodes(span, _MEMORIES * resolution, resolution) for span in spans]

    def _stretch(self, blocks: Blocks) -> float:
        """How much further, in log price, the largest fall goes than its simple return."""
        size = min(max(blocks.largest_return, 1e-9), -LOWEST_RETURN)
        return -math.log1p(-size) / size

    def _deviations(self) -> float:
        """How far from the spot the worst path may go."""
        return self.full_reach

    def _span(self) -> tuple[float, float]:
        """The range of log moneyness that is both within reach of the spot and not linear."""
        contract, market, blocks = self.contract, self.market, self.blocks
        spot = math.log(market.spot / (contract.strike * contract.pivot(0)))
        reach = self.reach * math.sqrt(blocks.ceilings[-1])
        wander = self._deviations() * math.sqrt(self.full_blocks.ceilings[-1])
        wander += abs(market.log_drift) * market.maturity + self.problem.spread
        low, high = contract.kinks(market.spot)
        if math.isinf(high) and self._follows_strike:  # which brings every moneyness within reach
            return min(spot, 0) - wander, max(spot, 0) + wander * self._stretch(blocks)
        if math.isinf(high):
            lowest = math.exp(-wander * min(self._stretch(blocks), _MOST_STRETCH))
            after_cash = lowest - contract.payouts.cash_to_come(0) / market.spot
            return spot + math.log(max(after_cash, _LEAST_AFTER_CASH * lowest)), spot + wander
        if not contract.memory:  # a running strike brings every moneyness within reach
            low, high = np.clip([spot - wander, spot + wander], low, high)
        return low - reach, min(high + reach * self._stretch(blocks), max(high, spot) + 2 * reach)

    def _enter_block(self, block: int) -> None:
        """Lay out the rows that the dates of a block share."""
        rows = self.rows[block - 1]
        later = self.rows[min(block, len(self.rows) - 1)]
        nearest = np.minimum(np.searchsorted(later, rows), self._stakes.shape[1] - 1)
        self._block, self._spent = block, Nodes(rows)
        self._stakes = self._stakes.take(nearest, axis=1)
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
        if (
            last and self.contract.jensen_holds
        ):  # on the payoff itself only the extreme moves matter
            stride, jumps = max(highest - lowest, 1), jumps[:1]
        targets = Targets(next_rows, int(lowest), int(highest), int(stride))
        return list_moves(
            self._spent.points, targets, Steps(jumps, self.spacing, self.columns.size)
        )

    def _grid(self, date: int) -> Grid:
        rows = ({"memory": self._memories[date]} if self._memories else {}) | {"spent": self._spent}
        strike = self.contract.strike
        unit = strike * self.contract.pivot(date) / self._unit
        return Grid(self.columns, rows, unit=unit, strike=strike if self._follows_strike else None)

    def _landing(self, date: int, prices: Array, memory: float, spent: Array) -> State:
        """Every state on which a move from that memory may end."""
        landing = self.space.advance(date + 1, State(prices, memory=memory), Move(1.0))
        return landing.replaced(spent=spent[:, None])

    def _arrive_at(self, date: int) -> tuple[bool, Array, Array]:
        """Whether the period closes a block, the prices, and next date's rows of variance."""
        ends, next_rows = self.blocks.ends, self._spent.points
        if date < ends[self._block - 1]:
            self._enter_block(self._block - 1)
        if date == 0:  # nothing has been spent yet
            self._windows[1:, 1] = self._windows[1:, 0]
        prices = self.contract.strike * self.contract.pivot(date) * self.moneyness
        return date + 1 == ends[self._block], prices, next_rows

    def _memories_at(self, date: int) -> Array:
        return self._memories[date].points if self._memories else np.array([self.contract.strike])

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

    def step(self, date: int, ahead: Ahead) -> Stage:
        contract, memories = self.contract, self._memories_at(date)
        closing, prices, next_rows = self._arrive_at(date)
        if len(memories) != len(self._stakes):
            self._stakes = self._stakes[
                np.arange(len(memories)) * len(self._stakes) // len(memories)
            ]
        values, shares = np.empty_like(self._stakes), np.empty(self._stakes.shape, np.float32)
        for n, memory in enumerate(memories):
            outcomes = self._outcomes(date, prices, memory, next_rows, ahead)
            self._envelope(
                date, closing, prices, outcomes, Envelope(self._stakes[n], values[n], shares[n])
            )
        if (closing or contract.payouts) and not contract.memory:
            self._nodes = State(prices, spent=self._spent.points[:, None])
        if not self._memories:
            values, shares = values[0], shares[0]
        locked_in = self.locked_in if self._follows_strike else None
        return Table(self._grid(date), values, shares, locked_in=locked_in, nodes=self._nodes)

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
