"""Where one period's outcomes lead from the nodes of a grid."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from erpkernels.markets.outcomes import Outcomes
from erpkernels.markets.splitting import split
from erpkernels.numerics.arrays import Array
from erpkernels.solvers.grid import Grid
from erpkernels.solvers.problem import Problem
from erpkernels.state import Move, State

_VALUES_AT_ONCE = 200_000  # about what a core's cache holds


class Landing(NamedTuple):
    """By (node, outcome). One row of returns and chances serves all nodes that are alike."""

    state: State
    returns: Array
    chances: Array


def landings(
    problem: Problem, grid: Grid, by_date: list[list[Outcomes]], date: int, unread: bool = False
) -> Iterator[tuple[tuple[Any, ...], int, State, Landing]]:
    """A run of columns at a time: their index in a table, regime, states and landing.

    Runs are longer if the curves that they lead to will be left `unread`.
    """
    width = 1 if unread else math.prod(nodes.size for nodes in grid.inner.values())
    corners, by_regime = problem.contract.corners_at(date + 1), by_date[date]
    corners = problem.contract.payouts.before(date + 1, corners)
    paydays = {problem.contract.periods, *problem.contract.early_payment_dates}
    if corners.size and date + 1 in paydays:  # a narrow payoff may lie in a bin
        by_regime = problem.market.unmerged() or by_regime
    fitted: dict[tuple[int, int], tuple[Array, Array, Array]] = {}
    for index, row in grid.slices():
        regime = dict(zip(grid.rows, index, strict=True)).get("regime", 0)
        outcomes = by_regime[regime]
        run = max(_VALUES_AT_ONCE // (outcomes.returns.size * width), 1)
        for first in range(0, grid.columns.size, run):
            columns = slice(first, first + run)
            state = row.indexed(columns)
            before = state.indexed(np.s_[:, None])
            if grid.strike or (regime, first) not in fitted:  # other memories have the same prices
                fitted[regime, first] = _fitted(outcomes, corners / before.price - 1)
            returns, chances, regimes = fitted[regime, first]
            after = problem.space.advance(date + 1, before, Move(1 + returns, regimes))
            yield (*index, columns), regime, state, Landing(after, returns, chances)


def _fitted(outcomes: Outcomes, cuts: Array) -> tuple[Array, Array, Array]:
    """Returns, chances and regimes, split at each node's `cuts` if they stand for ranges."""
    returns, chances, regimes, cells = outcomes
    if cells is None or not cuts.size:
        return returns[None], chances[None], regimes
    returns, chances, origins = split(returns, chances, cells, cuts)
    return returns, chances, regimes[origins] if regimes.any() else regimes[:1]
