"""The grids of the nested and the wealth scheme, date by date.

Prices are columns, and every other axis of the state is a row. States that a small tree can really
reach are nodes too, so that no interpolation touches them.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.grids.grid import Grid
from erpkernels.grids.listed import ListedGrid
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, merged
from erpkernels.plans.price_axis import Columns, Fineness
from erpkernels.plans.quadrature import Moves
from erpkernels.plans.reachable import echoes_of_corners, reachable_states
from erpkernels.plans.running_strike import creeping_nodes
from erpkernels.problem import Problem
from erpkernels.state import Span, State

_LEAST_STRIKE = 1e-3  # of the first. Below it, an Asian option's value is linear in the memory
# Memory nodes at resolution 1. Where columns follow a running strike, little is left to vary.
_FOLLOWED_MEMORIES, _PLAIN_MEMORIES = 2, 16
_BEYOND = 3  # columns kept past the prices that can occur, for the last real cell to bend by
_EXACT_MEMORIES = 8  # how many times the nodes that exact columns may add, exact rows may
# Resolutions of the nodes that only advice and plots use: those off a whole tree, and those at a
# date 0 that would otherwise be most of the work.
_OFF_THE_TREE, _AT_THE_START, _AT_A_DEAR_START, _FEW_PERIODS = 2.0, 4.0, 1.0, 2


class _Exact(NamedTuple):
    """The nodes to add at a date."""

    columns: Array
    memories: Array
    whole: bool  # whether every reachable state is then a node


class Layout:
    def __init__(
        self, problem: Problem, fineness: Fineness, moves: Moves, resolution: float, scales: bool
    ) -> None:
        """If values `scale` with a running strike, that needs no rows."""
        self.contract, self.market = contract, market = problem.contract, problem.market
        # Without frictions, a running strike below zero leaves a payoff that is hedged exactly.
        follows = contract.running_strike and (scales or not problem.frictions)
        self._fineness, self._averages = fineness, problem.averages
        self._columns = Columns(problem, fineness, moves.longest, resolution, follows)
        self._strike = contract.strike if follows else None
        self._memory = None if follows and scales else contract.memory
        self._regimes = {axis.name: moves.regimes for axis in market.axes}

        reachable = _reachable(problem, moves)
        # Rows for states that never occur are borne only where one axis multiplies them.
        multipliers = fineness.dear + problem.frictions.costly + self._memory_is_continuous
        if multipliers > 1 and len(reachable) == market.periods:
            self.whole_tree = True
            self.grids: list[Grid] = [ListedGrid.of(each, self._regimes) for each in reachable]
        else:
            exact = [self._exact(date, states) for date, states in enumerate(reachable)]
            self.whole_tree = sum(each.whole for each in exact) == market.periods
            self.grids = self._grids(exact, _OFF_THE_TREE if self.whole_tree else resolution)
        sizes = [math.prod(grid.shape) for grid in self.grids]
        self.nodes, self.most_at_a_date = sum(sizes), max(sizes)

    @property
    def _memory_is_continuous(self) -> bool:
        return bool(self._memory and not self._memory.levels)

    def _exact(self, date: int, states: State) -> _Exact:
        none, most = np.empty(0), self._fineness.most_exact
        columns = states.price / self._columns.unit(date)
        memories = merged(states.memory) if self._memory_is_continuous else none
        if self._strike:
            positive = states.memory > 0
            columns = columns[positive] / states.memory[positive] * self._strike
            memories = memories[memories > 0]
        if (columns := merged(columns)).size > most:
            return _Exact(none, none, False)
        whole = memories.size * columns.size <= _EXACT_MEMORIES * most
        return _Exact(columns, memories if whole else none, whole)

    def _memories(self, resolution: float) -> list[dict[str, Nodes]]:
        if not self._memory:
            return [{}] * self.market.periods
        if levels := self._memory.levels:
            return [{"memory": Nodes(levels, discrete=True)}] * self.market.periods
        count, spans = _PLAIN_MEMORIES, self._memory.spans(self._columns.spans)[:-1]
        if self._strike:
            least = _LEAST_STRIKE * self._strike
            count, spans = _FOLLOWED_MEMORIES, [Span(*np.maximum(span, least)) for span in spans]
            # A nested measure's value of an average hardly varies by row, and lines are cheaper.
            if self._averages and (self._fineness.dear or self.contract.confined):
                return [
                    {"memory": creeping_nodes(span, self._strike, resolution)} for span in spans
                ]
        return [
            {"memory": self._memory.nodes(span, count * resolution, resolution)} for span in spans
        ]

    def _background(self, resolution: float) -> list[Nodes]:
        """By date, the columns before any exact ones are added."""
        contract, periods = self.contract, self.market.periods
        one_kink = contract.convex and bool(self._strike or not contract.memory)
        kinks = one_kink, self.market.discrete and not self.whole_tree
        shapes = [self._columns.shape_at(date) for date in range(periods)]
        laid_out = {s: self._columns.at(shapes.index(s), resolution, *kinks) for s in set(shapes)}
        columns = [laid_out[shape] for shape in shapes]
        if periods <= _FEW_PERIODS:
            finest = _AT_A_DEAR_START if self._fineness.dear else _AT_THE_START
            columns[0] = self._columns.at(0, min(resolution, finest), *kinks)
        if self._strike and isinstance(contract, RunningStrike):
            ended = {
                each: self._columns.until(each, contract.linear_beyond) for each in set(columns)
            }
            columns = [ended[each] for each in columns]
        if self._strike and contract.confined:
            kept = {each: _around(each, *contract.confined) for each in set(columns)}
            columns[1:] = [kept[each] for each in columns[1:]]
        return columns

    def _grids(self, exact: list[_Exact], resolution: float) -> list[Grid]:
        echoes: dict[int, Array] = {}
        if self.market.discrete:
            echoes = echoes_of_corners(
                self.contract, self.market, len(exact), self._fineness.most_exact
            )
        grids = []
        by_date = zip(self._background(resolution), self._memories(resolution), strict=True)
        for date, (columns, rows) in enumerate(by_date):
            unit = self._columns.unit(date)
            if date < len(exact):
                columns = Nodes(merged(columns.points, exact[date].columns))
                if exact[date].memories.size:
                    rows = {"memory": Nodes(merged(rows["memory"].points, exact[date].memories))}
            elif date in echoes:
                columns = Nodes(merged(columns.points, echoes[date] / unit))
            elif date == 0:
                points, spot = columns.points.copy(), self.market.spot / unit
                points[np.abs(points - spot).argmin()] = spot
                columns = Nodes(points)
            grids.append(Grid(columns, rows | self._regimes, unit=unit, strike=self._strike))
        return grids


def _around(columns: Nodes, low: float, high: float) -> Nodes:
    first, last = np.searchsorted(columns.points, [low, high])
    return Nodes(columns.points[max(first - _BEYOND, 0) : last + _BEYOND])


def _reachable(problem: Problem, moves: Moves) -> list[State]:
    """None unless the outcomes are the listed ones, and the solution is for this spot alone."""
    market = problem.market
    listed = not market.smooth and all(each.cells is None for each in moves.by_date[0])
    exact = listed and not problem.spread and market.unmerged()
    return reachable_states(problem.contract, market) if exact else []
