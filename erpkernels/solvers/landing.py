"""Where one period's outcomes lead from the nodes of a grid."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from erpkernels.markets.outcomes import Outcomes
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
    problem: Problem, grid: Grid, by_date: list[list[Outcomes]], date: int
) -> Iterator[tuple[tuple[Any, ...], int, State, Landing]]:
    """A run of columns at a time: their index in a table, regime, states and landing."""
    width = int(np.prod([nodes.size for nodes in grid.inner.values()]))
    for index, row in grid.slices():
        regime = dict(zip(grid.rows, index, strict=True)).get("regime", 0)
        returns, chances, regimes = by_date[date][regime]
        run = max(_VALUES_AT_ONCE // (returns.size * width), 1)
        for first in range(0, grid.columns.size, run):
            columns = slice(first, first + run)
            state = row.replaced(price=row.price[columns])
            before = state.replaced(price=state.price[:, None])
            after = problem.space.advance(date + 1, before, Move(1 + returns, regimes))
            yield (*index, columns), regime, state, Landing(after, returns[None], chances[None])
