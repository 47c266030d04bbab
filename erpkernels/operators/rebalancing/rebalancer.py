"""A scheme's step under costs and limits, and the stage that it leaves."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.measures.nested import Weigh
from erpkernels.numerics.arrays import Array, spread
from erpkernels.numerics.curves import Curves
from erpkernels.numerics.interpolation import STRAIGHT, Nodes
from erpkernels.operators.base import Ahead, Carried
from erpkernels.operators.rebalancing.kernels import Fan, Room, Terms, best_trades_under
from erpkernels.plans.holdings import holding_nodes
from erpkernels.problem import Problem
from erpkernels.state import BUYER, State

_NO_SETTINGS = np.empty(0)
_TRIALS, _TRIALS_IF_NOT_CONVEX = 18, 40  # evaluations of W that a node usually takes
_READ_WORK = 3  # a holding
# With few periods, a best trade that is smaller than a cell could be missed alike at every level.
_FEW_PERIODS, _HALVINGS = 5, 4


def holding_of(state: State) -> Array | float:
    """A party with no frictions may ask after one that has only limits."""
    return getattr(state, "holding", 0.0)


@dataclass(frozen=True, eq=False)
class TradingTable:
    """As Table, with a last axis of holdings."""

    grid: Grid
    values: Array
    bends: Array
    targets: Array  # the holding to trade to: from each holding, or else the band's two edges
    banded: bool
    locked_in: Callable[[State], Array | float] | None = None

    def value(self, state: State) -> Array:
        holdings, holding = self.grid.inner["holding"], holding_of(state)
        curves = self.grid.curves(self.values, self.bends, state, extend=True)
        values = (
            curves[..., 0, :]
            if holding is holdings.points
            else at_holding(curves, holdings, holding)
        )
        if self.grid.strike:
            values = values * self.grid.scale(state)
        return values + self.locked_in(state) if self.locked_in else values

    def hedge(self, state: State) -> Array:
        if not self.banded:
            return self.grid.nearest(self.targets, state)
        outer = replace(self.grid, inner={})
        least, most = (outer.nearest(edge, state) for edge in self.targets)
        return np.clip(state.holding, least, most)

    def without_values(self) -> "TradingTable":
        return replace(self, values=STRAIGHT, bends=STRAIGHT)


def at_holding(curves: Array, nodes: Nodes, holding: Array | float) -> Array:
    """Each curve at its own holding. Past the ends it continues in a line."""
    if (
        np.ndim(holding) == 1 and curves.shape[-2] == 1 and curves.ndim > 2
    ):  # the same holdings on every curve
        cells, fractions = nodes.locate(np.asarray(holding))
        left, right = (curves[..., 0, :].take(cells + i, axis=-1) for i in (0, 1))
        return left + fractions * (right - left)
    shape = np.broadcast(curves[..., 0], holding).shape
    cells, fractions = (each.reshape(shape) for each in nodes.locate(spread(holding, shape)))
    curves = np.broadcast_to(curves, (*shape, nodes.size))
    left, right = (np.take_along_axis(curves, cells[..., None] + i, -1)[..., 0] for i in (0, 1))
    return left + fractions * (right - left)


class Desk:
    """Does the trading for a scheme, which says where the outcomes lead."""

    def __init__(self, problem: Problem, weigh: Weigh, resolution: float) -> None:
        self.problem, contract = problem, problem.contract
        halvings = _HALVINGS * (contract.periods <= _FEW_PERIODS)
        self.holdings = holding_nodes(problem, resolution, halvings=halvings)
        # A buyer who can choose takes the lower of two convex functions.
        chooses = problem.party == BUYER and (contract.american or contract.physical)
        self.convex = not (chooses and problem.frictions.costly)
        self.kept_a_node = 2 if self.convex else self.holdings.size
        self._kernel = best_trades_under(weigh)

    def work(self, outcomes: float, outcome_work: float) -> float:
        """Of one node, given that of one outcome in one evaluation of the measure."""
        trials = _TRIALS if self.convex else _TRIALS_IF_NOT_CONVEX
        return trials * outcomes * outcome_work + _READ_WORK * self.holdings.size

    def grid(self, outer: Grid) -> Grid:
        return replace(outer, inner={"holding": self.holdings})

    def with_holdings(self, state: State) -> State:
        """The state at every holding, which is a new last axis."""
        return state.indexed(np.s_[..., None]).replaced(holding=self.holdings.points)

    def blank(self, grid: Grid) -> tuple[Array, Array]:
        """For values, and for the holdings to trade to."""
        return np.empty(grid.shape), np.empty((*grid.shape[:-1], self.kept_a_node), np.float32)

    def trade(
        self,
        date: int,
        fan: Fan,
        gap: float,
        out: tuple[Array, Array],
        settings: Array = _NO_SETTINGS,
    ) -> None:
        """Fill in a run of nodes of `blank`'s arrays."""
        frictions = self.problem.frictions
        cost = frictions.cost_at(date, self.problem.contract.periods)
        terms = Terms(self.holdings.points, cost, frictions.dearest, self.convex, gap, settings)
        self._kernel(fan, terms, *out, Room.of(fan.mix.size, self.holdings.size))

    def table(
        self,
        grid: Grid,
        values: Array,
        targets: Array,
        bends: Array = STRAIGHT,
        locked_in: Callable[[State], Array | float] | None = None,
    ) -> TradingTable:
        if self.convex:
            targets = np.moveaxis(targets, -1, 0).copy()
        return TradingTable(grid, values, bends, targets, self.convex, locked_in)


def plain_table(ahead: Ahead) -> TradingTable | None:
    """The table whose own curves are the values ahead, if there is one."""
    stage = ahead.stage if isinstance(ahead, Carried) else None
    if isinstance(stage, TradingTable) and not (stage.grid.strike or stage.grid.ringing_row):
        return stage
    return None


def own_rows(curves: Curves, returns: Array, chances: Array, prices: Array) -> Fan:
    """The fan of nodes whose outcomes have curves of their own."""
    nodes, outcomes = curves.cells.shape
    read, starts = np.empty((outcomes, curves.table.shape[1])), np.zeros(nodes, np.int64)
    offsets = np.repeat(np.arange(outcomes), 2).reshape(-1, 2)
    return Fan(read, starts, offsets, np.zeros(outcomes), returns, chances, prices, curves)
