"""An operator's step under costs and limits, and the stage that it leaves."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.measures.nested import Weigh
from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.curves import Curves
from erpkernels.numerics.interpolation import STRAIGHT, Nodes
from erpkernels.operators.base import Carried, Exercisable, NextValue, Stage
from erpkernels.operators.rebalancing.kernels import (
    Exercise,
    RebalancingProblem,
    Scratch,
    Terms,
    best_trades_under,
)
from erpkernels.plans.holdings import HoldingsPlan
from erpkernels.problem import Problem
from erpkernels.state import State

_NO_SETTINGS = np.empty(0)


def holding_of(state: State) -> Array | float:
    """The state's holding, or zero if it has none.

    A writer with no frictions may read the exercise rule of a buyer who has limits.
    """
    return getattr(state, "holding", 0.0)


@dataclass(frozen=True, eq=False)
class HoldingTable:
    """As Table, with a last axis of holdings."""

    grid: Grid
    values: Array
    curvatures: Array
    # The holding to trade to from each holding, or if `banded` the no-trade band's two edges.
    targets: Array
    banded: bool
    locked_in: Callable[[State], Array | float] | None = None
    nodes: State | None = None  # the grid's own states, which need no interpolation

    def value(self, state: State) -> Array:
        if state is self.nodes:
            return self.values
        holdings, holding = self.grid.inner["holding"], holding_of(state)
        curves = self.grid.curves(self.values, self.curvatures, state, extend=True)
        on_nodes = np.array_equal(holding, holdings.points) and curves.shape[-2:-1] == (1,)
        values = curves[..., 0, :] if on_nodes else at_holding(curves, holdings, holding)
        if self.grid.strike:
            values = values * self.grid.scale(state)
        return values + self.locked_in(state) if self.locked_in else values

    @property
    def holdings(self) -> Array:
        return self.grid.inner["holding"].points

    def unread(self, state: State) -> Curves:
        """For a kernel, which reads only the holdings near the no-trade band."""
        return self.grid.unread(self.values, self.curvatures, state, extend=True)

    def hedge(self, state: State) -> Array:
        if not self.banded:
            return self.grid.nearest(self.targets, state)
        outer = replace(self.grid, inner={})
        least, most = (outer.nearest(edge, state) for edge in self.targets)
        return np.clip(state.holding, least, most)

    def without_values(self) -> "HoldingTable":
        return replace(self, values=STRAIGHT, curvatures=STRAIGHT, nodes=None)


def at_holding(curves: Array, nodes: Nodes, holding: Array | float) -> Array:
    """Each curve, interpolated at its own holding, and extrapolated linearly past its ends."""
    # There is a faster way if every curve is read at the same holdings.
    if np.ndim(holding) == 1 and curves.shape[-2] == 1 and curves.ndim > 2:
        segments, fractions = nodes.locate(np.asarray(holding))
        left, right = (curves[..., 0, :].take(segments + i, axis=-1) for i in (0, 1))
        return left + fractions * (right - left)
    shape = np.broadcast(curves[..., 0], holding).shape
    segments, fractions = (each.reshape(shape) for each in nodes.locate(flattened(holding, shape)))
    curves = np.broadcast_to(curves, (*shape, nodes.size))
    left, right = (np.take_along_axis(curves, segments[..., None] + i, -1)[..., 0] for i in (0, 1))
    return left + fractions * (right - left)


class Rebalancer:
    """Finds the best trade at each node. The operator that uses it supplies the next values."""

    def __init__(self, problem: Problem, plan: HoldingsPlan, weigh: Weigh) -> None:
        self.problem, self.holdings, self.convex = problem, plan.nodes, plan.convex
        self.hedges_a_node = plan.hedges_a_node
        self._kernel = best_trades_under(weigh)

    def grid(self, outer: Grid) -> Grid:
        return replace(outer, inner={"holding": self.holdings})

    def with_holdings(self, state: State) -> State:
        """The state at every holding, which is a new last axis."""
        return state.indexed(np.s_[..., None]).replaced(holding=self.holdings.points)

    def blank(self, grid: Grid) -> tuple[Array, Array]:
        """Empty tables for the values, and for the holdings to trade to."""
        return np.empty(grid.shape), np.empty((*grid.shape[:-1], self.hedges_a_node), np.float32)

    def trade(
        self,
        date: int,
        one_step: RebalancingProblem,
        gap: float,
        out: tuple[Array, Array],
        settings: Array = _NO_SETTINGS,
    ) -> None:
        """Solve some nodes, and write their values and trades to `out`, a part of `blank`."""
        frictions = self.problem.frictions
        cost = frictions.cost_at(date, self.problem.contract.periods)
        terms = Terms(self.holdings.points, cost, frictions.dearest, self.convex, gap, settings)
        self._kernel(
            one_step, terms, *out, Scratch.of(one_step.returns.shape[1], self.holdings.size)
        )

    def table(
        self,
        grid: Grid,
        values: Array,
        targets: Array,
        curvatures: Array = STRAIGHT,
        locked_in: Callable[[State], Array | float] | None = None,
    ) -> HoldingTable:
        if self.convex:
            targets = np.moveaxis(targets, -1, 0).copy()
        return HoldingTable(grid, values, curvatures, targets, self.convex, locked_in)


def _plain(stage: Stage) -> HoldingTable | None:
    """A table with a running strike is not plain, as its values must be scaled after reading."""
    return stage if isinstance(stage, HoldingTable) and not stage.grid.strike else None


def plain_tables(next_value: NextValue) -> tuple[HoldingTable | None, HoldingTable | None]:
    """The tables behind `next_value`: of continuing, and of unwinding the shares after exercise.

    The second is None on a date without exercise. Both are, unless a kernel can read them as is.
    """
    if isinstance(next_value, Carried):
        return _plain(next_value.stage), None
    if isinstance(next_value, Exercisable):
        continuing, unwinding = _plain(next_value.stage), _plain(next_value.unwinding)
        if continuing and unwinding and np.array_equal(continuing.holdings, unwinding.holdings):
            return continuing, unwinding
    return None, None


def with_exercise(
    one_step: RebalancingProblem, unwinding: Curves, payoffs: Array, party: float
) -> RebalancingProblem:
    by_outcome = np.array(np.broadcast_to(payoffs, unwinding.segments.shape), float, order="C")
    return one_step._replace(exercise=Exercise(unwinding, by_outcome, float(party)))
