"""Where the nested and the wealth scheme put their nodes, date by date.

Columns crowd where the value curves, and thin out into tails that reach as far as a risk measure
may look. Every other axis of the state is a row. States that a small tree can really reach are
nodes too, so that no interpolation touches them.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, crowded_grid, merged, sinh_grid, with_tails
from erpkernels.solvers.grid import Grid
from erpkernels.solvers.listed import ListedGrid
from erpkernels.solvers.moves import Moves
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.reachable import reachable_states
from erpkernels.state import Span, State

_FURTHEST = 25.0  # in log price. Beyond it, rounding error would swamp a strike
_USUAL_DEVIATIONS = 3.5  # of the price, within which a memory's nodes are even
_LEAST_PRICE = 1e-4  # of what it would be without dividends
_LEAST_STRIKE = 1e-3  # of the first. Below it, an Asian option's value is linear in the memory
# Memory nodes at resolution 1. Where columns follow a running strike, little is left to vary.
_FOLLOWED_MEMORIES, _PLAIN_MEMORIES = 2, 16
# A wealth program solves its spot apart, and with few periods date 0 would be most of its work.
_FEW_PERIODS, _ONLY_SHOWN = 2, 1.0
_OFF_THE_TREE = 2.0  # resolution of the other nodes, when only advice and plots use them
_EXACT_MEMORIES = 8  # how many times the nodes that exact columns may add, exact rows may


class Fineness(NamedTuple):
    """What a scheme asks of its columns. Lengths are in log price."""

    spacing: float  # at resolution 1, relative to the distance from the strike
    core: float  # the distance within which they are even
    reach: float  # beyond the spot and the strike, where the tails begin
    for_kinks: float  # how much finer, if a few outcomes leave kinks everywhere
    most_exact: int  # reachable states at a date that are still made nodes
    may_list: bool = False  # whether those alone will do, where each is dear or a memory makes many


class Layout:
    def __init__(
        self, problem: Problem, fineness: Fineness, moves: Moves, resolution: float, scales: bool
    ) -> None:
        """If values `scale` with a running strike, that needs no rows."""
        longest, self._regimes = moves.longest, moves.regimes
        self.contract, self.market = contract, market = problem.contract, problem.market
        # Without frictions, a running strike below zero leaves a payoff that is hedged exactly.
        follows = contract.running_strike and (scales or not problem.frictions)
        self._strike = contract.strike if follows else None
        # The tails lengthen with the resolution, so a result that hangs on them does not converge.
        longer = (fineness.reach + longest) * (1.5 + math.log2(resolution))
        self._furthest = min(longer, longest * market.periods, _FURTHEST)
        self.prices = [self._price_span(date, longest) for date in range(market.periods + 1)]
        self._has_memories = bool(contract.memory) and not (self._strike and scales)

        self._spread = problem.spread
        exact = not (market.smooth or problem.spread) and all(
            each.cells is None for each in moves.by_date[0]
        )
        reachable = reachable_states(contract, market) if exact and market.unmerged() else []
        self._exact = [self._exact_nodes(*each, fineness) for each in enumerate(reachable)]
        many = problem.frictions.costly or (self._has_memories and not contract.axes[0].levels)
        self._listed = (
            reachable if fineness.may_list and many and len(reachable) == market.periods else []
        )
        self.whole_tree = bool(self._listed) or sum(w for *_, w in self._exact) == market.periods
        resolution = _OFF_THE_TREE if self.whole_tree else resolution
        self._rows = self._lay_out_rows(resolution)
        self._echoes = self._echoes_of_corners(fineness) if market.discrete else {}
        self._fineness, self._resolution = fineness, resolution
        self._fixed_columns = (
            None if contract.landmarks(0) else self._lay_out_columns(0, resolution)
        )

    def _price_span(self, date: int, longest: float) -> Span:
        market, time = self.market, self.market.step * date
        usual = _USUAL_DEVIATIONS * market.volatility * math.sqrt(time)
        furthest = min(longest * date, self._furthest)
        usual = min(usual + abs(market.log_drift) * time, furthest)
        payouts, gross = (
            self.contract.payouts,
            market.spot * np.exp([-usual, usual, -furthest, furthest]),
        )
        paid = sum(payouts.cash[: date + 1]) * np.array([1, 0, 1, 0])
        return Span(*np.maximum(gross * payouts.kept(date) - paid, _LEAST_PRICE * gross))

    def _lay_out_rows(self, resolution: float) -> list[dict[str, Nodes]]:
        regimes = {axis.name: self._regimes for axis in self.market.axes}
        if not self._has_memories:
            return [regimes] * len(self.prices)
        (memory,) = self.contract.axes
        count, spans = _PLAIN_MEMORIES, memory.spans(self.prices)
        if self._strike:
            least = _LEAST_STRIKE * self._strike
            count, spans = _FOLLOWED_MEMORIES, [Span(*np.maximum(span, least)) for span in spans]
        return [
            {"memory": memory.nodes(span, count * resolution, resolution)} | regimes
            for span in spans
        ]

    def _unit(self, date: int) -> float:
        """The price at which a column is one: the strike that matters most."""
        contract = self.contract
        early = contract.early_exercise_pays and contract.convex
        if early:
            return float(
                contract.payouts.before(date + 1, contract.strike * contract.discount(date + 1))
            )
        return contract.strike * contract.pivot(date) + contract.payouts.cash_to_come(date)

    def _lay_out_columns(self, date: int, resolution: float) -> Nodes:
        market, fineness = self.market, self._fineness
        landmarks = [math.log(at / self._unit(date)) for at in self.contract.landmarks(date)]
        life = market.volatility * math.sqrt(market.maturity)
        spot = math.log(market.spot / self._unit(0))
        centre, core, spacing = 0.0, fineness.core, fineness.spacing / resolution
        followed = self.contract.convex and (self._strike or not self.contract.memory)
        if not (followed or landmarks):  # its kinks may be anywhere
            centre, core, spacing = spot, life, spacing / (2 + math.sqrt(market.periods))
        if market.discrete and not self.whole_tree:
            core, spacing = max(core, life / 2), spacing / fineness.for_kinks
        low, high = min(spot - self._spread, centre), max(spot + self._spread, centre)
        lowest = low - self._furthest
        if self.contract.payouts:
            low, high, lowest = (
                min(low, self._carried[0]),
                max(high, self._carried[1]),
                min(lowest, self._carried[2]),
            )
        reach = min(fineness.reach, _FURTHEST)
        if landmarks:
            crowded = crowded_grid(landmarks, core, spacing, low - reach, high + reach)
        else:
            crowded = sinh_grid(centre, core, spacing, low - reach, high + reach)
        return Nodes(np.exp(with_tails(crowded, lowest, high + self._furthest, resolution)))

    @cached_property
    def _carried(self) -> tuple[float, float, float]:
        """How low, how high and how far down dividends carry the price, in log columns."""
        ends = np.log(
            [np.divide(span, self._unit(date)) for date, span in enumerate(self.prices[:-1])]
        )
        return ends[:, 0].min(), ends[:, 1].max(), min(ends[:, 2].min(), math.log(_LEAST_PRICE))

    def _exact_nodes(
        self, date: int, states: State, fineness: Fineness
    ) -> tuple[Array, Array, bool]:
        """The columns and the memories to add, and whether every state is then a node."""
        columns, memories = states.price / self._unit(date), np.empty(0)
        if self._has_memories and not self.contract.axes[0].levels:
            memories = merged(states.memory)
        if self._strike:
            positive = states.memory > 0
            columns = columns[positive] / states.memory[positive] * self._strike
            memories = memories[memories > 0]
        columns = merged(columns)
        if columns.size > fineness.most_exact:
            return np.empty(0), np.empty(0), False
        whole = memories.size * columns.size <= _EXACT_MEMORIES * fineness.most_exact
        return columns, memories if whole else np.empty(0), whole

    def _echoes_of_corners(self, fineness: Fineness) -> dict[int, Array]:
        """By date, while they are few: the prices from which listed outcomes lead to a corner."""
        growths = 1 + np.unique(np.hstack([each.returns for each in self.market.outcomes(1.0)]))
        echoes, prices = {}, np.empty(0)
        for date in reversed(range(len(self._exact), self.market.periods)):
            later = self.contract.payouts.before(
                date + 1, np.r_[prices, self.contract.beside_corners(date + 1)]
            )
            prices = merged(np.outer(later, 1 / growths).ravel())
            if prices.size > fineness.most_exact:
                break
            if prices.size:
                echoes[date] = prices / self._unit(date)
        return echoes

    def grid(self, date: int) -> Grid:
        return self._grids[date]

    @cached_property
    def _grids(self) -> list[Grid]:
        return [self._grid(date) for date in range(self.market.periods)]

    def _grid(self, date: int) -> Grid:
        columns, rows = (
            self._fixed_columns or self._lay_out_columns(date, self._resolution),
            self._rows[date],
        )
        if date == 0 and self._fineness.may_list and self.market.periods <= _FEW_PERIODS:
            columns = self._lay_out_columns(0, min(self._resolution, _ONLY_SHOWN))
        if self._listed:
            rows = {name: nodes for name, nodes in rows.items() if name != "memory"}
            return ListedGrid.of(self._listed[date], rows)
        if date < len(self._exact):
            exact, memories, _ = self._exact[date]
            columns = Nodes(merged(columns.points, exact))
            if memories.size:
                rows = rows | {"memory": Nodes(merged(rows["memory"].points, memories))}
        elif date in self._echoes:
            columns = Nodes(merged(columns.points, self._echoes[date]))
        elif date == 0:
            points, spot = columns.points.copy(), self.market.spot / self._unit(0)
            points[np.abs(points - spot).argmin()] = spot
            columns = Nodes(points)
        return Grid(columns, rows, unit=self._unit(date), strike=self._strike)

    @cached_property
    def _sizes(self) -> list[int]:
        return [math.prod(self.grid(date).shape) for date in range(self.market.periods)]

    @property
    def nodes(self) -> int:
        """Over all dates."""
        return sum(self._sizes)

    @property
    def most_at_a_date(self) -> int:
        return max(self._sizes)
