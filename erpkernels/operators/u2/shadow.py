"""Costs under u2 with no grid of holdings. Where the value is convex in the holding h,

    V(k, x, h) = max over |z| ≤ c of U(k, x, z) - z S h,

and U is a frictionless value at the *shadow price* S (1 + z), which lies within the spread:

    U(k, x, z) = min over the stake s of max over r and z′ of U(k + 1, x′, z′) - s r̃.

The return r̃ is from one shadow price to the next. So each z is just more rows of the lattice, and
the stakes at z = ±c are the edges of the no-trade band.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import STRAIGHT, Nodes
from erpkernels.operators.base import Ahead, Stage
from erpkernels.operators.u2.kernels import Columns, Envelope, Moves
from erpkernels.operators.u2.operator import LatticeScheme
from erpkernels.operators.u2.shadow_kernels import ShadowMoves, envelope_layers, shadow_moves
from erpkernels.plans.u2.densities import fineness_with_shadows
from erpkernels.problem import Problem
from erpkernels.state import State

_THREE_SHADOWS_UP_TO = 2.9  # this resolution. Their error falls as the square of their number
_OWN_CHORDS = 0.2  # the share of the layers that need a search of their own
_BYTES_IN_USE, _BYTES_OF_A_MOVE = 60, 32


def has_shadow_prices(problem: Problem) -> bool:
    """Whether the value is convex in the holding, and every shadow price leads to a later one."""
    contract, frictions = problem.contract, problem.frictions
    simple = not (contract.american or contract.physical or contract.payouts.cash)
    widening = frictions.opening_cost <= frictions.cost <= frictions.closing_cost
    return simple and widening and not frictions.limited


@dataclass(frozen=True, eq=False)
class Shadows:
    """A table of U for each of the increasing `spreads` z."""

    spreads: Array
    tables: list[Table]
    on_nodes: Array  # by (spread, ...): the tables' values, which are views of it

    def value(self, state: State) -> Array:
        """V; or for a state with no holding U, with a last axis of spreads."""
        values = self.on_nodes
        if state is not self.tables[0].nodes:
            values = np.stack([table.value(state) for table in self.tables])
        values = np.moveaxis(values, 0, -1)
        if not hasattr(state, "holding"):
            return values
        return np.max(values - np.multiply.outer(state.price * state.holding, self.spreads), -1)

    def hedge(self, state: State) -> Array:
        return np.clip(state.holding, self.tables[-1].hedge(state), self.tables[0].hedge(state))

    def without_values(self) -> "Shadows":
        edges = self.tables[0], self.tables[-1]
        return Shadows(self.spreads, [table.without_values() for table in edges], STRAIGHT)


class ShadowLattice(LatticeScheme):
    fineness = staticmethod(fineness_with_shadows)

    def __init__(self, problem: Problem, blocks: Blocks, resolution: float) -> None:
        super().__init__(problem, blocks, resolution)
        pairs = math.ceil(math.sqrt(resolution / _THREE_SHADOWS_UP_TO))
        self._shadows = np.linspace(-1, 1, 1 + 2 * pairs)
        self.work *= self._shadows.size * (1 + _OWN_CHORDS * self._shadows.size)
        self.in_use = _BYTES_IN_USE * self._shadows.size * self.nodes / self.contract.periods
        rows = max(each.size for each in self.mesh.rows) if self.contract.periods > 2 else 1
        self.in_use += _BYTES_OF_A_MOVE * rows * 2 * self.mesh.moves_a_node * self._shadows.size**2
        self.nodes *= 2
        # A yield narrows the spread that a share can still be sold within; see `shadow_moves`.
        narrowing = abs(1 - self.contract.payouts.kept(self.contract.periods))
        self.slack += problem.frictions.dearest * narrowing * self.market.spot
        self._latest: tuple[Moves, tuple[float, float], ShadowMoves] | None = None

    def _spreads(self, date: int) -> Array:
        return self._shadows * self.problem.frictions.cost_at(date, self.contract.periods)

    def final(self, state: State) -> Array:
        if hasattr(state, "holding"):
            return super().final(state)
        payoff = self.party * self.contract.payoff(self.contract.periods, state)
        return np.repeat(payoff[..., None], self._shadows.size, axis=-1)

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        at_each_spread = state if hasattr(state, "holding") else state.indexed(np.s_[..., None])
        return super().with_payment(date, at_each_spread, value)

    def _moves_at(self, date: int, closing: bool, a_layer: int) -> ShadowMoves:
        moves = self._closing_moves if closing else self._moves
        if date == 0:  # nothing has been spent yet
            moves = moves._replace(bounds=moves.bounds[:1])
        now, later = self._spreads(date), self._spreads(date + 1) * self.contract.payouts.kept(1)
        costs = now[-1], later[-1]
        if not (self._latest and self._latest[0] is moves and self._latest[1] == costs):
            self._latest = moves, costs, shadow_moves(moves, now, later, a_layer)
        return self._latest[2]

    def step(self, date: int, ahead: Ahead) -> Stage:
        memories, spreads = self.mesh.memories_at(date), self._spreads(date)
        closing, prices, next_rows = self._arrive_at(date)
        spent = self._spent if date else Nodes([0.0])
        at = Columns(prices, self.mesh.windows_with_frictions(spent.points))
        shape = (memories.size, spreads.size, spent.size, prices.size)
        stakes = self._stakes_for(memories.size * spreads.size)[:, : spent.size].reshape(shape)
        values, shares = np.empty(shape), np.empty(shape, np.float32)
        moves = self._moves_at(date, closing, next_rows.size * prices.size)
        for n, memory in enumerate(memories):
            later = np.moveaxis(self._outcomes(date, prices, memory, next_rows, ahead), -1, 0)
            out = Envelope(np.ascontiguousarray(stakes[n]), values[n], shares[n])
            envelope_layers(np.ascontiguousarray(later), moves, at, self.gap, out)
        if not self.contract.memory:
            self._nodes = State(prices, spent=spent.points[:, None])
        grid = self.mesh.grid(date, spent)
        by_spread, hedges = (
            each.swapaxes(0, 1).reshape(-1, *grid.shape) for each in (values, shares)
        )
        tables = [
            Table(grid, own, held.copy(), locked_in=self._locked_in, nodes=self._nodes)
            for own, held in zip(by_spread, hedges, strict=True)
        ]
        return Shadows(spreads, tables, by_spread)
