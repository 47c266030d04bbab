"""Where one period's outcomes lead from the nodes of a grid."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.markets.outcomes import Outcomes
from erpkernels.markets.splitting import split
from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem
from erpkernels.state import Move, State

_VALUES_AT_ONCE = 200_000  # about what a core's cache holds


class Landing(NamedTuple):
    """By (node, outcome). One row of returns and chances serves all nodes that are alike."""

    state: State
    returns: Array
    chances: Array


def _runs(
    grid: Grid, length: Callable[[int], int], joined: bool
) -> Iterator[tuple[tuple[Any, ...], int, State]]:
    """Each run's index in a table, regime and states. `length` gives its most nodes, by regime."""
    memories = grid.rows.get("memory")
    if not (joined and grid.strike and memories and memories.size > 1):
        for index, row in grid.slices():
            regime = dict(zip(grid.rows, index, strict=True)).get("regime", 0)
            for first in range(0, grid.columns.size, length(regime)):
                run = slice(first, first + length(regime))
                yield (*index, run), regime, row.indexed(run)
        return
    rows, columns = np.indices((memories.size, grid.columns.size)).reshape(2, -1)
    memory = memories.points[rows]
    prices = grid.columns.points[columns] * (grid.unit * (memory / grid.strike))
    for regime, level in enumerate(grid.rows["regime"].points if "regime" in grid.rows else [0.0]):
        index, fields = ((regime,), {"regime": level}) if "regime" in grid.rows else ((), {})
        for first in range(0, prices.size, length(regime)):
            run = slice(first, first + length(regime))
            state = State(prices[run], memory=memory[run], **fields)
            yield (rows[run], *index, columns[run]), regime, state


def landings(
    problem: Problem,
    grid: Grid,
    by_date: list[list[Outcomes]],
    date: int,
    unread: bool = False,
    joined: bool = False,
) -> Iterator[tuple[tuple[Any, ...], int, State, Landing]]:
    """A run of nodes at a time: their index in a table, regime, states and landing.

    Runs are longer if the curves that they lead to will be left `unread`. If `joined`, they may
    span the short rows of a running strike, and an index then gives a copy and not a view.
    """
    width = 1 if unread else math.prod(nodes.size for nodes in grid.inner.values())
    corners, by_regime = problem.contract.corners_at(date + 1), by_date[date]
    corners = problem.contract.payouts.before(date + 1, corners)
    paydays = {problem.contract.periods, *problem.contract.early_payment_dates}
    if corners.size and date + 1 in paydays:  # a narrow payoff may lie in a bin
        by_regime = problem.market.unmerged() or by_regime

    def length(regime: int) -> int:
        return max(_VALUES_AT_ONCE // (by_regime[regime].returns.size * width), 1)

    fitted: dict[tuple[int, int], tuple[Array, Array, Array]] = {}
    for at, regime, state in _runs(grid, length, joined):
        before, key = state.indexed(np.s_[:, None]), (regime, 0 if grid.strike else at[-1].start)
        if grid.strike or key not in fitted:  # other memories have the same prices
            fitted[key] = _fitted(by_regime[regime], corners / before.price - 1)
        returns, chances, regimes = fitted[key]
        after = problem.space.advance(date + 1, before, Move(1 + returns, regimes))
        yield at, regime, state, Landing(after, returns, chances)


def _fitted(outcomes: Outcomes, cuts: Array) -> tuple[Array, Array, Array]:
    """Returns, chances and regimes, split at each node's `cuts` if they stand for ranges."""
    returns, chances, regimes, cells = outcomes
    if cells is None or not cuts.size:
        return returns[None], chances[None], regimes
    returns, chances, origins = split(returns, chances, cells, cuts)
    return returns, chances, regimes[origins] if regimes.any() else regimes[:1]
