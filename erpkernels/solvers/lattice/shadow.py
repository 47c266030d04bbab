"""Costs under u2 with no grid of holdings. Where the value is convex in the holding h,

    V(k, x, h) = max over |z| ≤ c of U(k, x, z) - z S h,

and U is a frictionless value at the *shadow price* S (1 + z), which lies within the spread:

    U(k, x, z) = min over the stake s of max over r and z′ of U(k + 1, x′, z′) - s r̃.

The return r̃ is from one shadow price to the next. So each z is just more rows of the lattice, and
the stakes at z = ±c are the edges of the no-trade band.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.solvers.lattice.beyond import extend
from erpkernels.solvers.lattice.edges import NO_EDGES
from erpkernels.solvers.lattice.kernels import Columns, Envelope, Moves, envelope_rows
from erpkernels.solvers.lattice.scheme import LatticeScheme
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Ahead, Stage
from erpkernels.solvers.table import Table
from erpkernels.state import State

_THREE_SHADOWS_UP_TO = 2.9  # this resolution. Their error falls as the square of their number
_SMALLEST_RETURN = 1e-9
_BYTES_IN_USE = 60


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

    def value(self, state: State) -> Array:
        """V; or for a state with no holding U, with a last axis of spreads."""
        values = np.stack([table.value(state) for table in self.tables], axis=-1)
        if not hasattr(state, "holding"):
            return values
        return np.max(values - np.multiply.outer(state.price * state.holding, self.spreads), -1)

    def hedge(self, state: State) -> Array:
        return np.clip(state.holding, self.tables[-1].hedge(state), self.tables[0].hedge(state))

    def without_values(self) -> "Shadows":
        edges = self.tables[0], self.tables[-1]
        return replace(self, tables=[table.without_values() for table in edges])


class ShadowLattice(LatticeScheme):
    def __init__(self, problem: Problem, blocks: Blocks, resolution: float) -> None:
        super().__init__(problem, blocks, resolution)
        pairs = math.ceil(math.sqrt(resolution / _THREE_SHADOWS_UP_TO))
        self._shadows = np.linspace(-1, 1, 1 + 2 * pairs)
        self.work *= self._shadows.size**2
        self.in_use = _BYTES_IN_USE * self._shadows.size * self.nodes / self.contract.periods
        self.nodes *= 2
        # A yield narrows the spread that a share can still be sold within; see `_shadowed`.
        narrowing = abs(1 - self.contract.payouts.kept(self.contract.periods))
        self.slack += problem.frictions.dearest * narrowing * self.market.spot
        self._shadow_moves: dict[tuple[int, float, float], tuple[Moves, Moves]] = {}
        self._warm: Array = np.empty(0)  # the last stakes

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

    def _moves_at(self, date: int, closing: bool) -> Moves:
        moves = self._closing_moves if closing else self._moves
        now, later = self._spreads(date), self._spreads(date + 1) * self.contract.payouts.kept(1)
        key = id(moves), now[-1], later[-1]
        if key not in self._shadow_moves:  # `moves` is kept too, so that its id stays its own
            self._shadow_moves[key] = moves, _shadowed(moves, now, later, self.mesh.columns.size)
        return self._shadow_moves[key][1]

    def step(self, date: int, ahead: Ahead) -> Stage:
        contract, memories, spreads = (
            self.contract,
            self.mesh.memories_at(date),
            self._spreads(date),
        )
        closing, prices, next_rows = self._arrive_at(date)
        windows = [
            self.mesh.window_with_frictions(spent)
            for spent in self._spent.points[: None if date else 1]
        ]
        windows += [slice(0, 0)] * (self._spent.size - len(windows))  # nothing is spent at first
        at = Columns(prices, np.array([(each.start, each.stop) for each in windows] * spreads.size))
        shape = (memories.size, spreads.size * self._spent.size, prices.size)
        if self._warm.shape != shape:
            self._warm = np.zeros(shape)
        values, shares = np.empty(shape), np.empty(shape, np.float32)
        for n, memory in enumerate(memories):
            later = np.moveaxis(self._outcomes(date, prices, memory, next_rows, ahead), -1, 0)
            later, out = (
                later.reshape(-1, prices.size),
                Envelope(self._warm[n], values[n], shares[n]),
            )
            envelope_rows(
                np.ascontiguousarray(later),
                self._moves_at(date, closing),
                NO_EDGES,
                at,
                self.gap,
                out,
            )
            for row, window in enumerate(windows * spreads.size):
                if window.stop:
                    extend(prices, window, values[n, row, :, None], shares[n, row, :, None])
        if not contract.memory:
            self._nodes = State(prices, spent=self._spent.points[:, None])
        grid, locked_in = self.mesh.grid(date, self._spent), self._locked_in
        by_spread = zip(
            *(np.split(each, spreads.size, axis=1) for each in (values, shares)), strict=True
        )
        tables = [
            Table(
                grid,
                own.reshape(grid.shape),
                held.reshape(grid.shape).copy(),
                locked_in=locked_in,
                nodes=self._nodes,
            )
            for own, held in by_spread
        ]
        return Shadows(spreads, tables)


def _shadowed(moves: Moves, now: Array, later: Array, columns: int) -> Moves:
    """Each move to each later shadow price, from each of today's. Rows are by (z, variance)."""
    parts, bounds, count = [], [], 0
    layer = moves.targets.size * columns * np.arange(later.size)
    for spread, (first, _, _, last) in ((z, row) for z in now for row in moves.bounds):
        returns = (
            moves.returns[first:last] + np.outer(later, 1 + moves.returns[first:last])
        ).ravel()
        # With no variance left, the stock must still be able to go both ways.
        returns -= np.clip(
            spread, returns.min() + _SMALLEST_RETURN, returns.max() - _SMALLEST_RETURN
        )
        kind = np.where(np.abs(returns) < _SMALLEST_RETURN / 2, 2, returns > 0)
        order = np.argsort(kind, kind="stable")
        offsets = (moves.offsets[first:last] + layer[:, None, None]).reshape(-1, 2)
        parts.append(
            (returns[order], offsets[order], np.tile(moves.weights[first:last], later.size)[order])
        )
        bounds.append(count + np.searchsorted(kind[order], range(4)))
        count += order.size
    returns, offsets, weights = map(np.concatenate, zip(*parts, strict=True))
    sources = np.tile(moves.sources, now.size)
    return moves._replace(
        bounds=np.array(bounds), returns=returns, offsets=offsets, weights=weights, sources=sources
    )
