"""The states to which one period's outcomes lead from the nodes of a grid."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.markets.instruments import Step
from erpkernels.markets.outcomes import Outcomes
from erpkernels.numerics.arrays import Array
from erpkernels.plans.quadrature import Quadrature
from erpkernels.plans.searches import VALUES_AT_ONCE
from erpkernels.problem import Problem
from erpkernels.state import State

Index = tuple[Any, ...]  # into a table: an entry for each outer axis, and one for the price


class Successors(NamedTuple):
    """By (node, outcome). Gains and probabilities may have one row, which serves all nodes."""

    state: State
    gains: tuple[Array, ...]  # for each instrument, on one unit of money
    probabilities: Array


def runs_of(grid: Grid, factor: str, lengths: Sequence[int]) -> Iterator[tuple[Index, int]]:
    """Runs of consecutive nodes in one regime, each no longer than that regime's length."""
    # A price axis that follows a running strike is short, so a run then spans several memories.
    joined = bool(grid.strike) and "memory" in grid.outer and grid.outer["memory"].size > 1
    names = list(grid.outer)[joined:]
    if joined:
        memories, prices = np.indices((grid.shape[0], grid.prices.size)).reshape(2, -1)
    for index in np.ndindex(*(grid.outer[name].size for name in names)):
        regime = (grid.origin or dict(zip(names, index, strict=True))).get(factor, 0)
        for first in range(0, prices.size if joined else grid.prices.size, lengths[regime]):
            run = slice(first, first + lengths[regime])
            yield (memories[run], *index, prices[run]) if joined else (*index, run), regime


def steps_by_run(
    problem: Problem, grid: Grid, quadrature: Quadrature, date: int, unread: bool = False
) -> Iterator[tuple[Index, int, State, Step]]:
    """A run of nodes at a time: their index in a table, their regime, states and next period.

    A run is as long as keeps its successors' values in the processor's cache. It can be longer if
    those are left `unread` until a kernel needs them.
    """
    contract, market = problem.contract, problem.market
    breakpoints = contract.payouts.before(date + 1, contract.breakpoints_at(date + 1))
    by_regime = quadrature.by_date[date]
    if breakpoints.size and date + 1 in {contract.periods, *contract.early_payment_dates}:
        # A narrow payoff could lie wholly between two merged outcomes.
        by_regime = market.listed_outcomes(market.dates.by_period[date]) or by_regime
        breakpoints = quadrature.cuts(breakpoints, market.period_deviation)
    width = 1 if unread else math.prod(nodes.size for nodes in grid.inner.values())
    lengths = [max(VALUES_AT_ONCE // (own.returns.size * width), 1) for own in by_regime]

    fitted: dict[tuple[int, bytes], Outcomes] = {}
    for at, regime in runs_of(grid, market.factor.name if market.factor else "", lengths):
        state = grid.states(at)
        before, key = state.indexed(np.s_[:, None]), (regime, state.price.tobytes())
        if key not in fitted:  # otherwise an earlier run had the same prices
            fitted[key] = problem.split(date, before, by_regime[regime], breakpoints)
        step = problem.step(date, before, fitted[key])
        if len(step.returns) == 1 and not contract.payouts.cash:  # all the nodes then move alike
            step = step._replace(after=grid.for_one_run(step.after))
        yield at, regime, state, step


def successors_by_run(
    problem: Problem, grid: Grid, quadrature: Quadrature, date: int, unread: bool = False
) -> Iterator[tuple[Index, int, State, Successors]]:
    """As `steps_by_run`, with each instrument's gains."""
    for at, regime, state, step in steps_by_run(problem, grid, quadrature, date, unread):
        gains = tuple(instrument.gains(date, step) for instrument in problem.instruments)
        yield at, regime, state, Successors(step.after, gains, step.probabilities)
