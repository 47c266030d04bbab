"""A measure of the final loss minimises an expected penalty ℓ, with wealth as part of the state:

    V(K, x, u) = ℓ(-u),    V(k, x, u) = min over the position s of E V(k + 1, x′, u + s g - A′ + A).

Each outcome takes the state x to x′, and gives the instrument a gain g for each unit of money. The
*surplus* u is wealth less the centre A, a rough value of what the party owes (see `centre.py`). The
penalty then changes slowly with x, and curves where u is near zero. One backward pass covers every
initial wealth. This is the paper's Remark 1 and its appendix. For CVaR it is the state augmentation
of Bäuerle and Ott (Mathematical Methods of Operations Research, 2011).

A CVaR's penalty scales with the price, a running strike and the surplus together. If amounts are
divided by the price, an Asian or a lookback option therefore needs no axis for its memory.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.surpluses import Surpluses
from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.envelope import make_convex
from erpkernels.numerics.interpolation import STRAIGHT, Places, find_curvatures, read_points
from erpkernels.operators.base import Carried, NextValue, Opening, Operator, Stage
from erpkernels.operators.final_loss.centre import Centre, Subhedge
from erpkernels.operators.final_loss.kernels import PenaltyProblem, least_penalties
from erpkernels.operators.final_loss.opening import BestThreshold, GivenCapital
from erpkernels.operators.final_loss.penalties import Penalties, curvatures_on, penalties_after
from erpkernels.operators.final_loss.shortfall_opening import NeverRiskless
from erpkernels.operators.held.successors import successors_through
from erpkernels.operators.successors import successors_by_run
from erpkernels.plans.final_loss import FinalLossPlan
from erpkernels.plans.unbounded import pays_on_average
from erpkernels.state import State

_LARGEST_POSITION = 1e30  # that fits a float32; the search for an unbounded bet goes further


class FinalLossOperator(Operator):
    plan: FinalLossPlan
    stage = Penalties
    labels_are_money = True

    def __init__(self, plan: FinalLossPlan, centre: Centre) -> None:
        super().__init__(plan)
        self.measure, self.surpluses, self.centre = plan.measure, plan.surpluses, centre
        # A subhedge only places the nodes. The surplus that users are shown does not depend on it.
        self._shown_from = centre.smooth if isinstance(centre, Subhedge) else centre
        self._spot = self.market.spot if plan.per_price else None
        frictions = self.problem.frictions
        self._limits = np.array([frictions.min_shares, frictions.max_shares])
        self.opening_reads = self.following(0)

    @cached_property
    def dates(self) -> list[int]:
        return self.problem.frictions.rebalancing_dates(self.contract.periods)

    def final(self, state: State) -> Array:
        penalties = self.measure.penalty(-self.surpluses.nodes)
        return np.tile(penalties, (*state.price.shape, 1))

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        """A payment comes out of the wealth and the centre alike, so the surplus stays."""
        return value

    def _one_step_problems(
        self, date: int, grid: Grid, next_value: NextValue
    ) -> Iterator[tuple[Any, Any]]:
        """A run of nodes at a time, with their index in a table."""
        centre, stage = self.centre, next_value.stage if isinstance(next_value, Carried) else None
        quadrature, until = self.plan.quadrature, self.following(date)
        if (merging := self.plan.merging) and until > date + 1:
            runs = successors_through(self.problem, grid, quadrature, range(date, until), merging)
        else:
            runs = successors_by_run(self.problem, grid, quadrature, date, unread=stage is not None)
        for at, _, state, (later, (gains,), probabilities) in runs:
            owed, deltas = centre.continuing(date, state), centre.shares(date, state)
            hedged = owed[:, None] + (deltas * state.price)[:, None] * gains
            shifts = centre.value(until, later) - hedged
            curves, prices = penalties_after(next_value, later), np.ascontiguousarray(state.price)
            terms = curves, shifts, later.price, gains, probabilities, prices, deltas
            yield at, self._problem_of(date, PenaltyProblem.of(*terms, spot=self._spot), later)

    def _problem_of(self, date: int, plain: PenaltyProblem, later: State) -> Any:
        """What `least` takes, for a run of nodes whose outcomes lead to those `later` states."""
        return plain

    def blank_positions(self, grid: Grid) -> Array:
        return np.empty((1, *grid.shape), np.float32)

    def least(self, date: int, one_step: PenaltyProblem) -> tuple[Array, Array]:
        """The penalties and the positions, at every node of the inner axes."""
        return least_penalties(one_step, self.surpluses, self.surpluses.nodes, self._limits)

    def least_at_first(self, date: int, one_step: PenaltyProblem, surpluses: Array) -> Array:
        """The penalties of a party that has no shares yet, at any surpluses."""
        return least_penalties(one_step, self.surpluses, surpluses, self._limits)[0][0]

    def penalty_at(self, date: int, state: State, value: Array, surplus: Array) -> Array:
        """From a value's curves of penalties, at the state's other inner axes."""
        return self.read(value, surplus)

    def step(self, date: int, next_value: NextValue) -> Penalties:
        for passed in reversed(range(date, self.following(date))):
            self.centre.step(passed)
        grid, convex = self.plan.grids[date], not self.plan.holdings or self.plan.holdings.convex
        values, positions = np.empty(grid.shape), self.blank_positions(grid)
        for at, one_step in self._one_step_problems(date, grid, next_value):
            values[at], best = self.least(date, one_step)
            positions[:, *at] = best.clip(-_LARGEST_POSITION, _LARGEST_POSITION)
        # The true penalty is convex in the surplus, and a search can only overstate it, so this is
        # nearer the truth. It also keeps the program stable: on a fine axis, tiny misses would make
        # slopes of the wrong sign, which mislead the date before into far larger misses.
        if convex:
            make_convex(self.surpluses.nodes, values.reshape(-1, self.surpluses.nodes.size))
        _steepen_deepest_segment(values, self.surpluses)
        curvatures = curvatures_on(grid, values)
        cost = self.problem.frictions.cost_at(date, self.contract.periods)
        return self.stage(self.centre, cost, date, grid, values, curvatures, positions, self._spot)

    def for_display(self, stage: Stage) -> Stage:
        return stage.compacted() if isinstance(stage, Penalties) else stage

    def read(self, curves: Array, surplus: Array) -> Array:
        """Each curve of penalties at its own surplus."""
        shape, nodes = np.broadcast(curves[..., 0], surplus).shape, self.surpluses.nodes
        rows = np.arange(curves[..., 0].size).reshape(curves.shape[:-1])
        curves = curves.reshape(rows.size, -1)
        curves = np.vstack([curves, curves[-1:]])  # the kernel also reads the row after
        curvatures = STRAIGHT if self.surpluses.kinked else find_curvatures(nodes, curves)
        at = Places(flattened(rows, shape).astype(np.uint32), np.zeros(math.prod(shape)))
        places = self.plan.grids[0].inner["surplus"].locate(flattened(surplus, shape))
        return read_points(curves, curvatures, at, places, True).reshape(shape)

    def _unit(self, state: State) -> Any:
        """The money that 1 in the tables stands for."""
        return state.price / self._spot if self._spot else 1.0

    def risk(self, date: int, state: State, value: Array) -> Array:
        """The party's wealth plus the risk that is left with it."""
        surplus = state.wealth - self.centre.value(date, state)
        unit = self._unit(state)
        penalty = self.penalty_at(date, state, value, surplus / unit)
        return state.wealth + unit * self.measure.in_money(penalty)

    def opening(self, date: int, start: State, value: Callable[[int, State], Array]) -> Opening:
        plan, party, unit = self.plan, self.problem.party_name, self._unit(start)
        owed, later = self.centre.value(date, start).item(), partial(value, self.following(date))
        ((_, one_step),) = self._one_step_problems(date, plan.grids[date].at(start), later)
        wealths = owed + unit * self.surpluses.nodes

        def risk_at(wealth: Array) -> Array:
            """Solved afresh and not interpolated, as a sure loss leaves a kink between nodes."""
            penalties = self.least_at_first(date, one_step, (wealth - owed) / unit)
            return unit * self.measure.in_money(penalties)

        opening: Opening
        if self.measure.cash_invariant:
            may_pay = partial(pays_on_average, self.problem, plan.quadrature)
            opening = BestThreshold(risk_at, wealths, plan, may_pay)
        elif self.measure.has_bound:
            opening = GivenCapital(risk_at, wealths, plan.pilot, party)
        else:
            opening = NeverRiskless(risk_at, wealths, plan.small_risk)
        opening.owed = self._shown_from.value(date, start).item()
        first = start.replaced(wealth=opening.wealth)
        afresh = partial(risk_at, np.array([opening.wealth]))
        opening.in_table = lambda: (
            self.risk(date, first, value(date, start)) - first.wealth - afresh()
        ).item()
        return opening

    def shown(self, date: int, prices: Array, count: int, opening: Opening) -> tuple[Array, State]:
        """The labels are surpluses, around the one that the party starts with."""
        state = self.space.usual(date, prices)
        labels = self.plan.wealth.around(opening.wealth - opening.owed, count)
        return labels, state.replaced(wealth=labels[:, None] + self._shown_from.value(date, state))


def _steepen_deepest_segment(penalties: Array, surpluses: Surpluses) -> None:
    """Raise the penalty at the deepest debt, in place, to what convexity demands.

    Still deeper debts are extrapolated from the first segment. It is narrow, so what the searches
    miss by can flatten it, and a bet would then seem to pay without end. Its slope is therefore
    held to at least that of the whole doubling beside it.
    """
    nodes, inner = surpluses.nodes, 1 + surpluses.per_far_doubling
    slope = (penalties[..., inner] - penalties[..., 1]) / (nodes[inner] - nodes[1])
    on_chord = penalties[..., 1] + slope * (nodes[0] - nodes[1])
    penalties[..., 0] = np.maximum(penalties[..., 0], on_chord)
