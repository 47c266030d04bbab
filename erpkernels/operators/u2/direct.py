"""u2 under costs or limits, with one or two periods: recursion from the spot, on no grid of states.

With so few periods the worst move ends on a ridge of the value, which a lattice blurs unless it is
fine in every axis at once. But only one curve of states can be reached, so each is solved where it
is. A lattice still gives the hedges and the plots.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from erpkernels.measures.u2 import Blocks
from erpkernels.measures.worst_case import worst
from erpkernels.numerics.arrays import Array, spread
from erpkernels.numerics.curves import Curves
from erpkernels.operators.base import Ahead, Opening, Scheme, Stage
from erpkernels.operators.rebalancing.rebalancer import Desk, at_holding, own_rows
from erpkernels.operators.u2.operator import LatticeScheme
from erpkernels.operators.u2.returns import Returns
from erpkernels.problem import Problem
from erpkernels.solvers.refine import STEP
from erpkernels.state import Move, State

MOST_PERIODS = 2
_LATTICE_WORK, _LATTICE_BYTES = 5e8, 2e8  # beyond which it stays as coarse as it was
_VALUES_AT_ONCE = 200_000
_TRIAL_WORK, _READ_WORK = 2, 15  # nanoseconds, as timed


class _Reached(State):
    """From the spot, and so worth solving afresh."""


@dataclass(frozen=True, eq=False)
class _Afresh:
    table: Stage
    solve: Ahead

    def value(self, state: State) -> Array:
        return self.solve(state) if isinstance(state, _Reached) else self.table.value(state)

    def hedge(self, state: State) -> Array:
        return self.table.hedge(state)

    def without_values(self) -> "_Afresh":
        return replace(self, table=self.table.without_values())


class DirectScheme(Scheme):
    opening_reads = 1

    def __init__(
        self, problem: Problem, blocks: Blocks, resolution: float, lattice: type[LatticeScheme]
    ) -> None:
        super().__init__(problem)
        self._lattice = tables = _affordable(partial(lattice, problem, blocks), resolution)
        self._desk = Desk(problem, worst, resolution)
        self._returns = Returns(problem, blocks, resolution)
        holdings, outcomes = self._desk.holdings.size, self._returns.paths
        self.work = tables.work + self._desk.work(outcomes, _TRIAL_WORK)
        self.work += _READ_WORK * outcomes * holdings
        self.nodes, self.in_use, self.slack = tables.nodes, tables.in_use, tables.searches_miss

    def final(self, state: State) -> Array:
        return self._lattice.final(state)

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        return self._lattice.with_payment(date, state, value)

    def step(self, date: int, ahead: Ahead) -> Stage:
        return _Afresh(self._lattice.step(date, ahead), partial(self._solve, date, ahead))

    def opening(self, start: State, value: Callable[[int, State], Array]) -> Opening:
        opening = super().opening(_Reached(**vars(start)), value)
        bound = opening.bound
        opening.in_table = lambda: value(0, start).item() - bound
        return opening

    def _solve(self, date: int, ahead: Ahead, state: State) -> Array:
        desk, shape = self._desk, state.price.shape
        fields = {name: x for name, x in vars(state).items() if name != "holding"}
        nodes = _Reached(**{name: spread(x, shape) for name, x in fields.items()})
        returns = self._returns.allowed(date, nodes)
        values = np.empty((len(returns), desk.holdings.size))
        targets = np.empty((len(returns), desk.kept_a_node), np.float32)
        run = math.ceil(_VALUES_AT_ONCE / (returns.shape[1] * desk.holdings.size))
        for first in range(0, len(returns), run):
            at = slice(first, first + run)
            after = self.space.advance(date + 1, nodes.indexed((at, None)), Move(1 + returns[at]))
            later = Curves.of(ahead(desk.with_holdings(_Reached(**vars(after)))))
            fan = own_rows(later, returns[at], returns[at], nodes.price[at])
            desk.trade(date, fan, self._lattice.gap, (values[at], targets[at]))
        return at_holding(values.reshape(*shape, -1), desk.holdings, state.holding)


def _affordable(lay_out: Callable[[float], LatticeScheme], resolution: float) -> LatticeScheme:
    lattice, finer = lay_out(min(resolution, 1.0)), STEP
    while finer < resolution * math.sqrt(STEP):
        trial, finer = lay_out(finer), finer * STEP
        if trial.work > _LATTICE_WORK or trial.in_use > _LATTICE_BYTES:
            break
        lattice = trial
    return lattice
