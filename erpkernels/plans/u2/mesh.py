"""Where the lattice's nodes are. Lengths are in log price, and columns are even in it."""

import math

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.numerics.lanes import WIDTH
from erpkernels.operators.u2.kernels import LOWEST_RETURN
from erpkernels.plans.u2.densities import Fineness, jumps_up_to
from erpkernels.plans.u2.variance_axis import date_by_date, rows_under_a_cost, variance_rows
from erpkernels.problem import Problem
from erpkernels.state import BUYER, Span

_REACH = 3.5  # standard deviations from the strike within which the value may curve
_SHORT_BLOCK = 3  # periods
_MOST_STRETCH = 3  # see `_stretch`, which grows without end as a fall nears 100%
_LEAST_AFTER_CASH = 0.02  # of the lowest price without dividends; below it values are a line
_LEAST_BOUNCE = 0.4  # of a column. Below that, five levels could share one spacing
_ON_A_NODE, _OFTEN = 1e-9, 0.25  # in log price; a share of the dates that have corners
_PHASE_STEP = math.sqrt(5) - 1  # of a column, in two levels: the golden ratio never repeats
_FIRST_PHASE = 0.3  # of a column: neither on a node nor halfway
_MEMORIES = 16  # at resolution 1, for a memory that is not a running strike


class Mesh:
    def __init__(
        self, problem: Problem, blocks: Blocks, fineness: Fineness, resolution: float
    ) -> None:
        self._problem, self.contract, self.blocks = problem, problem.contract, blocks
        contract, deviation = self.contract, math.sqrt(blocks.ceilings[-1])
        self._reach = _REACH + 0.5 * math.log2(resolution)
        self._deviations = self._how_far_paths_go()
        wander = self._deviations * deviation

        # Variance only ever helps the holder of a convex payoff, so the buyer's adversary spends
        # no more than the last floor demands, and the ceilings can come down to that floor.
        if problem.party == BUYER and contract.jensen_holds:
            self.blocks = blocks._replace(ceilings=np.minimum(blocks.ceilings, blocks.floors[-1]))
            deviation = max(math.sqrt(blocks.floors[-1]), deviation / 4)
            # It can spend that in n jumps, which add up to at most √n deviations. Further than
            # that from the strike it never has to cross, and the value is exactly linear.
            self._reach = min(self._reach, math.sqrt(self.blocks.fewest_jumps + 1))
        # A buyer gains nothing from a move that just crosses the spread, so that one is exact.
        self._bounce = 0.0
        if problem.party == BUYER and contract.convex:
            self._bounce = 2 * math.atanh(problem.frictions.cost)
        self.spacing = self._through_corners(min(deviation, 1.0) / fineness.prices)
        self.rows = self._lay_out_rows(fineness)
        if self._bounce:
            self.blocks = date_by_date(self.blocks)

        # Moves from the active columns must stay on the lattice.
        largest, (low, high) = self.blocks.largest_return, self._span(wander)
        below = math.ceil(-math.log1p(max(-largest, LOWEST_RETURN)) / self.spacing) + 2
        above = math.ceil(math.log1p(largest) / self.spacing) + 2 + WIDTH
        self._first, last = math.floor(low / self.spacing) - below, math.ceil(high / self.spacing)
        self.active = (below, last - self._first + 1)
        phase = (math.log2(resolution) * _PHASE_STEP + _FIRST_PHASE) % 1 * self._corners_stick()
        self._moneyness = np.exp(self.spacing * (np.arange(self._first, last + above + 1) + phase))
        self.jumps = jumps_up_to(max(below, above - WIDTH) - 2, fineness.every_jump)
        onto_rows = jumps_up_to(self.rows[-1].size, fineness.every_row)
        self.moves_a_node = self.jumps.size + onto_rows.size

        # A fixed pivot is built into the columns, which spares each lookup a division.
        self._unit = 1.0 if contract.running_strike else contract.strike * contract.pivot(0)
        self.columns = Nodes(self._unit * self._moneyness)
        self.memories = self._lay_out_memories(low, high, resolution)

    def _how_far_paths_go(self) -> float:
        """In deviations. Against a party who cannot hedge, the worst path runs all one way."""
        frictions, steps = self._problem.frictions, math.sqrt(self.contract.periods)
        # Leland: costs act like this much more variance.
        more = 2 * frictions.cost * steps / math.sqrt(self.blocks.ceilings[-1])
        hedged = self._reach * math.sqrt(1 + more)
        return max(self._reach, steps if frictions.limited else min(steps, hedged))

    def _through_corners(self, spacing: float) -> float:
        """The strike is a node already. A second corner becomes one, unless it is very near."""
        for second in self.contract.corners[1:2]:
            if (apart := abs(math.log(second / self.contract.strike))) > 3 * spacing:
                return apart / round(apart / spacing)
        if self._bounce > _LEAST_BOUNCE * spacing:
            return self._bounce / max(round(self._bounce / spacing), 1)
        return spacing

    def _corners_stick(self) -> bool:
        """Whether interest or dividends often leave a corner just beside a node made for it.

        It would be moved onto that node at every level, with an error that refinement cannot see.
        So the columns must then shift from level to level.
        """
        contract, stuck = self.contract, []
        if contract.convex:
            return False
        made = np.log(np.array(contract.corners[:2] or [contract.strike]) / contract.strike)
        for date in range(1, contract.periods + 1):
            if (corners := contract.payouts.before(date, contract.corners_at(date))).size:
                apart = np.abs(np.log(corners / self._pivot(date - 1))[:, None] - made)
                stuck.append(((apart > _ON_A_NODE) & (apart < self.spacing / 2)).any())
        return bool(stuck and np.mean(stuck) >= _OFTEN)

    def _lay_out_rows(self, fineness: Fineness) -> list[Array]:
        """By block."""
        contract, blocks = self.contract, self.blocks
        # A floor's square root shows if the buyer may exercise, or if few moves can prepare for it.
        short = np.diff(blocks.ends).min() <= _SHORT_BLOCK
        follows_buyer = self._problem.party == BUYER or (
            contract.commitment and contract.exercised_early
        )
        every_floor = follows_buyer and (contract.early_exercise_pays or short)
        if self._bounce:
            free, density, crowding = self._bounce**2, fineness.rows, fineness.crowding
            return [
                rows_under_a_cost(blocks, date, free, density, crowding, every_floor)
                for date in range(contract.periods)
            ]
        frugal = self._problem.party == BUYER and contract.jensen_holds
        return [
            variance_rows(blocks, block, fineness.rows, fineness.crowding, every_floor, frugal)
            for block in range(1, blocks.ends.size)
        ]

    def _lay_out_memories(self, low: float, high: float, resolution: float) -> list[Nodes]:
        """By date. A running strike needs none, as the columns follow it."""
        contract = self.contract
        if not (memory := contract.memory) or contract.running_strike:
            return []
        ends, dates = self._unit * np.exp([low, high, low, high]), range(contract.periods + 1)
        spans = memory.spans([Span(*ends * contract.payouts.kept(date)) for date in dates])
        return [memory.nodes(span, _MEMORIES * resolution, resolution) for span in spans]

    @property
    def _stretch(self) -> float:
        """How much further, in log price, the largest fall goes than its simple return."""
        size = min(max(self.blocks.largest_return, 1e-9), -LOWEST_RETURN)
        return -math.log1p(-size) / size

    def _span(self, wander: float) -> tuple[float, float]:
        """The range of log moneyness that is both within reach of the spot and not linear."""
        contract, market = self.contract, self._problem.market
        spot = math.log(market.spot / (contract.strike * contract.pivot(0)))
        reach = self._reach * math.sqrt(self.blocks.ceilings[-1])
        wander += abs(market.log_drift) * market.maturity + self._problem.spread
        low, high = contract.kinks(market.spot)
        if math.isinf(high) and contract.running_strike:  # which brings every moneyness in reach
            return min(spot, 0) - wander, max(spot, 0) + wander * self._stretch
        if math.isinf(high):
            lowest = math.exp(-wander * min(self._stretch, _MOST_STRETCH))
            after_cash = lowest - contract.payouts.cash_to_come(0) / market.spot
            return spot + math.log(max(after_cash, _LEAST_AFTER_CASH * lowest)), spot + wander
        if not contract.running_strike:
            low, high = np.clip([spot - wander, spot + wander], low, high)
        return low - reach, min(high + reach * self._stretch, max(high, spot) + 2 * reach)

    def _pivot(self, date: int) -> float:
        contract = self.contract
        pivot = contract.pivot if contract.running_strike else contract.usual_pivot
        return contract.strike * pivot(date)

    def prices(self, date: int) -> Array:
        return self._pivot(date) * self._moneyness

    def memories_at(self, date: int) -> Array:
        return self.memories[date].points if self.memories else np.array([self.contract.strike])

    def grid(self, date: int, spent: Nodes) -> Grid:
        contract = self.contract
        rows = ({"memory": self.memories[date]} if self.memories else {}) | {"spent": spent}
        return Grid(
            self.columns,
            rows,
            unit=self._pivot(date) / self._unit,
            strike=contract.strike if contract.running_strike else None,
        )

    def windows(self, spent: Array, start: bool = False) -> Array:
        """By row, the columns beyond which the value is a flat path's, or no state can be."""
        reach = self._reach * np.sqrt(self.blocks.ceilings[-1] - spent) + 2 * self.spacing
        low, high = self.contract.kinks(self._problem.market.spot)
        ends = np.column_stack([low - reach, high + reach * self._stretch])
        if self.contract.running_strike and (confined := self.contract.confined) and not start:
            least, most = np.log(np.maximum(confined, np.finfo(float).tiny))
            ends = ends.clip(least - 3 * self.spacing, most + 3 * self.spacing)
        return np.clip(ends / self.spacing - self._first, *self.active).astype(np.int64)

    def windows_with_frictions(self, spent: Array) -> Array:
        """By row, the columns to solve. Out of the strike's reach a European value is a line."""
        contract, (start, stop) = self.contract, self.active
        if not contract.convex or contract.american or contract.memory or contract.payouts.cash:
            return np.tile(self.active, (spent.size, 1))
        left = np.sqrt(np.maximum(self.blocks.ceilings[-1] - spent, 0.0))
        reach = np.ceil(self._deviations * left * self._stretch / self.spacing).astype(np.int64) + 3
        low, high = -self._first - reach, -self._first + reach
        return np.column_stack([low.clip(start, stop - 2), high.clip(start + 2, stop)])
