"""A measure of the final loss, with a position sᵢ in each of several instruments:

    V(k, x, u) = min over s of E V(k + 1, x′, u + Σ (sᵢ gᵢ - |sᵢ| cᵢ) - A′ + A).

The rest is as in `final_loss/operator.py`. The centre A is the least-squares value with every
instrument, and positions are kept as their distance from its hedge. With a cost on the stock the
holding is an axis too, and what is searched for is the trade from each of its nodes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.grids.grid import Grid
from erpkernels.markets.instruments import Step
from erpkernels.markets.menu import Menu
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import NextValue, Opening
from erpkernels.operators.final_loss.costs import CostlyFinalLossOperator
from erpkernels.operators.final_loss.kernels import PenaltyProblem
from erpkernels.operators.final_loss.operator import FinalLossOperator
from erpkernels.operators.final_loss.penalties import Penalties, penalties_after
from erpkernels.operators.hedged.kernels import HedgedPenaltyProblem, least_hedged_penalties
from erpkernels.operators.successors import steps_by_run
from erpkernels.plans.unbounded import why_unbounded
from erpkernels.state import State


@dataclass(frozen=True, eq=False)
class HedgedPenalties(Penalties):
    """`positions` has a table for each instrument."""

    def other_hedge(self, number: int, state: State) -> Array:
        beyond = self._beyond_the_centre(number + 1, state)
        return self.centre.other_shares(number, self.date, state) + beyond


class _Run(NamedTuple):
    """Some nodes of a date, in the units of the tables."""

    step: Step
    unhedged: PenaltyProblem  # with no position in anything
    centres: Array  # by (node, instrument): the positions of the centre's hedge


class HedgedFinalLossOperator(FinalLossOperator):
    stage = HedgedPenalties

    def _one_step_problems(
        self, date: int, grid: Grid, next_value: NextValue
    ) -> Iterator[tuple[Any, Any]]:
        centre, others = self.centre, range(len(self.problem.others))
        for at, _, state, step in steps_by_run(self.problem, grid, self.plan.quadrature, date):
            deltas, later = centre.shares(date, state), step.after
            shifts = centre.value(date + 1, later) - centre.continuing(date, state)[:, None]
            terms = shifts, later.price, step.returns, step.probabilities, state.price, deltas
            unhedged = PenaltyProblem.of(penalties_after(next_value, later), *terms, self._spot)
            shares = np.stack([deltas, *(centre.other_shares(n, date, state) for n in others)], 1)
            yield at, _Run(step, unhedged, shares * unhedged.prices[:, None])

    def _from(self, date: int, run: _Run, held: Array) -> HedgedPenaltyProblem:
        """The problem of each node, for a party that arrives with each of those holdings."""
        step, unhedged, centres = run
        offer, count, frictions = self.problem.offer(date, step), held.size, self.problem.frictions
        if self._spot:
            shrinks, unit = unhedged.shrinks[:, None], self._spot / step.before.price
            gains, costs, _, least, most = offer
            terms = gains * shrinks, costs * shrinks, unhedged.probabilities
            offer = type(offer)(*terms, least * unit, most * unit)
        nodes, shifts = np.arange(len(centres)).repeat(count), unhedged.shifts.repeat(count, 0)
        held, holdings = np.tile(held, len(centres)), np.zeros(1)
        rest, closing = centres[nodes], np.zeros(shifts[::count].shape)
        offer = offer.of_nodes(nodes, sharing=True)
        if self.plan.holdings:
            holdings, worth = self.plan.holdings.nodes.points, held * unhedged.prices[nodes]
            offer.costs[:, 0], rest[:, 0] = frictions.cost_at(date, self.contract.periods), 0.0
            offer.least[:, 0] = holdings[0] * unhedged.prices[nodes] - worth
            offer.most[:, 0] = holdings[-1] * unhedged.prices[nodes] - worth
            shifts -= worth[:, None] * offer.gains[:, 0]
            if date + 1 == self.contract.periods and not self.contract.physical:
                closing += frictions.closing_cost * step.after.price
        menu = Menu.of(offer, rest, self.problem.large_amount)
        shares = menu.units * menu.owners[:, 0] / unhedged.prices[nodes, None]
        shifts -= menu.gains_at_rest()
        return HedgedPenaltyProblem(
            unhedged.penalties, menu, shifts, unhedged.shrinks, holdings, held, shares, closing
        )

    def blank_positions(self, grid: Grid) -> Array:
        return np.empty((len(self.problem.instruments), *grid.shape), np.float32)

    def _search(self, one_step: HedgedPenaltyProblem, at: Array) -> tuple[Array, Array]:
        return least_hedged_penalties(one_step, self.surpluses, at, self.plan.relative_gap)

    def least(self, date: int, one_step: Any) -> tuple[Array, Array]:
        holdings, run = self.plan.holdings, one_step
        held = holdings.nodes.points if holdings else np.zeros(1)
        by_row = self._from(date, run, held)
        values, moves = self._search(by_row, self.surpluses.nodes)
        shape = len(run.centres), held.size, self.surpluses.nodes.size
        positions = by_row.menu.positions(moves).reshape(*shape, -1) - run.centres[:, None, None]
        positions[..., 0] += np.outer(run.unhedged.prices, held)[..., None]
        shape = shape if holdings else shape[::2]  # type: ignore[assignment]
        return values.reshape(shape), np.moveaxis(positions, -1, 0).reshape(-1, *shape)

    def least_at_first(self, date: int, one_step: Any, surpluses: Array) -> Array:
        return self._search(self._from(date, one_step, np.zeros(1)), surpluses)[0][0]

    def opening(self, date: int, start: State, value: Callable[[int, State], Array]) -> Opening:
        try:
            return super().opening(date, start, value)
        except NoPriceError as error:
            raise why_unbounded(self.problem, self.measure, self.plan.quadrature) or error from None


class CostlyHedgedFinalLossOperator(HedgedFinalLossOperator, CostlyFinalLossOperator):
    """The values at maturity, and how they are read by holding, are those of the stock alone."""

    stage = HedgedPenalties  # type: ignore[assignment]
