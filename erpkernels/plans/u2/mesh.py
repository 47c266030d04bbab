"""The nodes of the u2 lattice: prices that are even in their logarithm, and variances spent.

Lengths here are in log price. In the lattice's tables a column is a price and a row is a variance,
and the attributes `columns` and `rows` hold their nodes.
"""

import math
from itertools import product
from sys import float_info

import numpy as np

from erpkernels.errors import InputError
from erpkernels.grids.grid import Grid
from erpkernels.measures.u2 import LOWEST_RETURN, Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.numerics.lanes import WIDTH
from erpkernels.plans.price_axis import MARGIN
from erpkernels.plans.reach import axis_nodes, memories_of, memory_spans
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.u2.alignment import aligned, pivot_at
from erpkernels.plans.u2.densities import Densities, jumps_up_to
from erpkernels.plans.u2.variance_axis import (
    VarianceSpacing,
    date_by_date,
    rows_under_a_cost,
    variance_rows,
)
from erpkernels.problem import Problem
from erpkernels.state import BUYER, Span

_REACH = 3.5  # standard deviations from the strike within which the value may curve
_SHORT_BLOCK = 3  # a block of at most this many periods is short
_MOST_STRETCH = 3  # a cap on `_stretch`, which grows without limit as a fall nears 100%
# Cash dividends may extend the price axis down to this share of its lowest price without them.
# Below that, values are extrapolated linearly.
_LEAST_AFTER_CASH = 0.02
_MOST_COLUMNS = 50_000_000  # more would not fit in memory, even to estimate their cost
_MEMORIES = 16  # segments at resolution 1, for a memory that is not a running strike


def _across_the_spread(cost: float) -> float:
    """The log return from the bid to the ask."""
    return 2 * math.atanh(cost)


class Mesh:
    def __init__(
        self, problem: Problem, blocks: Blocks, densities: Densities, resolution: Resolution
    ) -> None:
        self._problem, self.contract, self.blocks = problem, problem.contract, blocks
        contract, deviation = self.contract, math.sqrt(blocks.ceilings[-1])
        self._spread = _across_the_spread(problem.frictions.dearest)
        self._reach = self._how_far_paths_go(_REACH + 0.5 * math.log2(resolution.price))
        self._kinks, distance = self._kinks_of_a_flat_path(), self._reach * deviation

        # Variance only helps the buyer of a convex payoff, who can lock in a flat path's payoff by
        # holding shares. So that buyer's worst path is *frugal*: it spends no more than it must.
        convex_buyer = problem.party == BUYER and contract.hints.convex
        self._frugal = convex_buyer and not problem.frictions.limited
        if self._frugal:
            most = self._most_spent_if_frugal()
            self.blocks = blocks._replace(ceilings=np.minimum(blocks.ceilings, most))
            deviation = max(math.sqrt(most), deviation / 4)
            # The path can spend that in n jumps, which add up to at most √n deviations. From
            # further away it need never cross the strike, so the value there is exactly linear.
            # Under a cost that line is extrapolated from the last two nodes, which magnifies their
            # error. So there is room for one more jump, and no move from them meets any curvature.
            linear = math.sqrt(self.blocks.fewest_jumps + 1) + bool(problem.frictions)
            self._reach = min(self._reach, linear)
        # A move that just crosses the bid-ask spread spends variance and gives the buyer nothing.
        # It is often the worst move, so the spacing is chosen to make it exact.
        self._bounce = _across_the_spread(problem.frictions.cost) if convex_buyer else 0.0
        wanted = min(deviation, 1.0) / densities.prices
        self.spacing, phase = aligned(contract, wanted, self._bounce, resolution.price)
        self.rows = self._lay_out_rows(densities)
        if self._bounce:
            self.blocks = date_by_date(self.blocks)

        # Prices that are solved are `active`. Margins on both sides hold their longest moves.
        largest, (low, high) = self.blocks.largest_return, self._span(distance)
        below = math.ceil(-math.log1p(max(-largest, LOWEST_RETURN)) / self.spacing) + 2
        above = math.ceil(math.log1p(largest) / self.spacing) + 2 + WIDTH
        self._first, last = math.floor(low / self.spacing) - below, math.ceil(high / self.spacing)
        if last + above - self._first > _MOST_COLUMNS:
            raise InputError(
                "This problem is too large under u2: the prices that the set allows span more "
                f"than {_MOST_COLUMNS:,} nodes. Shorten the maturity, bring the drift nearer the "
                "rate, or choose a nested measure such as cvar.",
                "maturity",
            )
        self.active = (below, last - self._first + 1)
        self._moneyness = np.exp(self.spacing * (np.arange(self._first, last + above + 1) + phase))
        self.longest_move = max(below, above - WIDTH)  # in nodes, with some to spare
        self.jumps = jumps_up_to(self.longest_move - 2, densities.every_jump)
        onto_rows = jumps_up_to(self.rows[-1].size, densities.every_variance)
        self.moves_a_node = self.jumps.size + onto_rows.size

        # A pivot that is fixed is built into the nodes, which saves each lookup a division.
        self._unit = (
            1.0 if contract.hints.running_strike else contract.strike * contract.hints.pivot(0)
        )
        self.columns = Nodes(self._unit * self._moneyness)
        self.memories = self._lay_out_memories(low, high, resolution.path)

    def _how_far_paths_go(self, usually: float) -> float:
        """In standard deviations. If a party cannot hedge, its worst path runs all one way."""
        frictions, steps = self._problem.frictions, math.sqrt(self.contract.periods)
        # Costs act like extra variance in this proportion (Leland, Journal of Finance, 1985).
        more = 2 * frictions.cost * steps / math.sqrt(self.blocks.ceilings[-1])
        hedged = usually * math.sqrt(1 + more)
        return max(usually, steps if frictions.limited else min(steps, hedged))

    def _kinks_of_a_flat_path(self) -> tuple[float, float]:
        """Far from the strike, exercising and waiting are two lines. Under limits, or by the rule
        of a buyer who has them, the choice may switch between them at any price.
        """
        problem, contract = self._problem, self.contract
        by_a_rule = problem.committed and not contract.freely_hedged
        if contract.american and (problem.frictions.limited or by_a_rule):
            return -math.inf, math.inf
        # A cost smears each kink over the bid-ask spread, even where no variance is left.
        (low, high), spread = contract.hints.kinks(problem.market.spot), self._spread
        return low - 2 * spread, high + 2 * spread

    def _most_spent_if_frugal(self) -> float:
        """The last floor, and room to cross the bid-ask spread on every date, which makes a buyer
        pay for each trade. The room is doubled, so that no interpolation reaches the ceiling.
        """
        return float(self.blocks.floors[-1]) + 2 * self.contract.periods * self._spread**2

    def _lay_out_rows(self, densities: Densities) -> list[Array]:
        """The nodes of variance by block, or by date for a buyer who pays a cost."""
        contract, blocks = self.contract, self.blocks
        # The value is a square root near every floor if the buyer may exercise, or if a block is
        # too short to dilute the variance that its floor demands.
        short = np.diff(blocks.ends).min() <= _SHORT_BLOCK
        follows_buyer = self._problem.party == BUYER or self._problem.committed
        every_floor = follows_buyer and (contract.hints.early_exercise_pays or short)
        crossing = math.expm1(self._spread) ** 2
        wanted = VarianceSpacing(
            densities.variances, densities.concentration, every_floor, self._frugal, crossing
        )
        if self._bounce:
            free, confined = self._bounce**2, bool(contract.hints.confined)
            return [
                rows_under_a_cost(blocks, date, free, wanted, confined)
                for date in range(contract.periods)
            ]
        return [variance_rows(blocks, block, wanted) for block in range(1, blocks.ends.size)]

    def _lay_out_memories(
        self, low: float, high: float, resolution: float
    ) -> list[dict[str, Nodes]]:
        """The contract's axes by date. A running strike needs none, as the prices follow it."""
        contract = self.contract
        ends, dates = self._unit * np.exp([low, high, low, high]), range(contract.periods + 1)
        by_date: list[dict[str, Nodes]] = [{} for _ in dates]
        for memory in () if contract.hints.running_strike else memories_of(self._problem):
            prices = [Span(*ends * contract.payouts.retained(0, date)) for date in dates]
            for own, span in zip(by_date, memory_spans(memory, prices), strict=True):
                own[memory.name] = axis_nodes(memory, span, _MEMORIES * resolution, resolution)
        return by_date

    @property
    def _stretch(self) -> float:
        """The largest fall's size in log price, over its size as a simple return."""
        size = min(max(self.blocks.largest_return, 1e-9), -LOWEST_RETURN)
        return -math.log1p(-size) / size

    def _span(self, distance: float) -> tuple[float, float]:
        """The range of log moneyness that is both within reach of the spot and not linear."""
        contract, market = self.contract, self._problem.market
        spot = math.log(market.spot / (contract.strike * contract.hints.pivot(0)))
        reach = self._reach * math.sqrt(self.blocks.ceilings[-1])
        distance += abs(market.log_drift) * market.maturity + self._problem.spot_range
        low, high = self._kinks
        # A running strike moves too, which brings every moneyness within reach.
        if math.isinf(high) and contract.hints.running_strike:
            return min(spot, 0) - distance, max(spot, 0) + distance * self._stretch
        if math.isinf(high):
            lowest = max(math.exp(-distance * min(self._stretch, _MOST_STRETCH)), float_info.min)
            after_cash = lowest - contract.payouts.cash_to_come(0) / market.spot
            return spot + math.log(max(after_cash, _LEAST_AFTER_CASH * lowest)), spot + distance
        if not contract.hints.running_strike:
            low, high = np.clip([spot - distance, spot + distance], low, high)
        return low - reach, min(high + reach * self._stretch, max(high, spot) + 2 * reach)

    def prices(self, date: int) -> Array:
        return pivot_at(self.contract, date) * self._moneyness

    @property
    def memory_counts(self) -> list[int]:
        return [math.prod(nodes.size for nodes in own.values()) for own in self.memories]

    def memories_at(self, date: int) -> list[dict[str, float]]:
        """Each combination of nodes of the contract's axes, in the order of the tables."""
        if self.contract.hints.running_strike:
            return [{"memory": self.contract.strike}]
        axes = self.memories[date]
        combinations = product(*(nodes.points for nodes in axes.values()))
        return [dict(zip(axes, values, strict=True)) for values in combinations]

    def grid(self, date: int, spent: Nodes) -> Grid:
        contract, rows = self.contract, self.memories[date] | {"spent": spent}
        return Grid(
            self.columns,
            rows,
            unit=pivot_at(self.contract, date) / self._unit,
            strike=contract.strike if contract.hints.running_strike else None,
        )

    def windows(self, spent: Array, start: bool = False) -> Array:
        """For each variance spent, the range of price nodes to solve.

        Outside it the value is that of a flat path, or the state cannot occur.
        """
        reach = self._reach * np.sqrt(self.blocks.ceilings[-1] - spent) + 2 * self.spacing
        low, high = self._kinks
        ends = np.column_stack([low - reach, high + reach * self._stretch])
        return self._as_columns(ends, start).clip(*self.active).astype(np.int64)

    def windows_with_frictions(self, spent: Array, start: bool) -> Array:
        """As `windows`, under costs or limits. Outside them the value is linear."""
        (first, last), (low, high) = self.active, self._kinks
        left = np.sqrt(np.maximum(self.blocks.ceilings[-1] - spent, 0.0))
        reach = self._reach * left * self._stretch + MARGIN * self.spacing
        lowest, highest = self._as_columns(np.column_stack([low - reach, high + reach]), start).T
        ends = np.floor(lowest).clip(first, last - 2), np.ceil(highest).clip(first + 2, last)
        return np.column_stack(ends).astype(np.int64)

    def _as_columns(self, ends: Array, start: bool) -> Array:
        """After the `start`, they go hardly beyond the prices that a running strike allows."""
        hints = self.contract.hints
        if hints.running_strike and hints.confined and not start:
            least, most = np.log(np.maximum(hints.confined, np.finfo(float).tiny))
            ends = ends.clip(least - MARGIN * self.spacing, most + MARGIN * self.spacing)
        return ends / self.spacing - self._first
