"""The one backward induction, for every contract, market and risk measure.

Let X be the payoff, signed so that it is the party's loss, and T the Bellman operator. The value V
on arriving at a date, and the continuation value C, are

    V(K) = X(K),    C(k) = T V(k + 1),    V(k) = C(k) if the option cannot be exercised.

If it can, V(k) is min(X(k), C(k)) for the buyer, and max(X(k), C(k)) for a writer who must be ready
for either. A writer who knows the buyer's rule takes whichever that rule chooses.

Under costs or limits, X(k) also includes the risk of *unwinding* the shares that are left after
exercise. That is the value of a second problem, whose contract pays nothing.
"""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import (
    Carried,
    Exercisable,
    HedgedStage,
    NextValue,
    Opening,
    Operator,
    Stage,
)
from erpkernels.operators.exercise_boundary import continued_hedges
from erpkernels.progress import report
from erpkernels.solvers.alive import Alive, hedge_while_alive
from erpkernels.state import BUYER, State

# The dates whose values are kept. With None, no hedges are kept either.
Dates = tuple[int, ...] | None


class Policy:
    """One party's solution: risk, hedge and exercise rule at every date and state."""

    def __init__(
        self, operator: Operator, buyer: "Policy | None" = None, unwinding: "Policy | None" = None
    ) -> None:
        """A writer who knows the `buyer` relies on that buyer's exercise rule."""
        self.unwinding = unwinding  # the policy after exercise, under costs or limits
        self.operator, self.problem, self.buyer = operator, operator.problem, buyer
        self.contract, self.market, self.party = operator.contract, operator.market, operator.party
        self.decides_exercise = self.problem.decides_exercise
        self.stages: dict[int, Stage] = {}
        # The nodes of the latest step, and at which of them the buyer exercises.
        self._exercised: tuple[State | None, Array] = None, np.empty(0)

    def step(self, date: int) -> None:
        if self.unwinding:
            self.unwinding.step(date)
        stage = self.operator.step(date, self._next_value(self.operator.following(date)))
        if self.buyer and isinstance(stage, Table) and stage.nodes:
            self._exercised = stage.nodes, self.buyer.exercises_on(date, stage.nodes)
            stage = replace(stage, shares=continued_hedges(stage.shares, self._exercised[1]))
        self.stages[date] = stage

    def _event_on(self, date: int) -> Callable[["Policy", int, State], Array] | None:
        """The method that turns C into V before maturity. None if nothing is paid or decided."""
        if date in self.contract.early_payment_dates:
            return Policy._with_payment
        if not self.contract.can_exercise(date):
            return None
        if self.buyer or self.contract.hints.early_exercise_pays:
            return Policy._with_exercise
        return Policy.continuing if self.decides_exercise else None

    def _next_value(self, date: int) -> NextValue:
        # A stage may keep this function. A strong reference would make a cycle, and its large
        # tables would then wait for the garbage collector.
        value = partial(Policy.value, weakref.proxy(self), date)
        if date == self.contract.periods:
            return value
        if not (event := self._event_on(date)):
            return Carried(self.stages[date])
        freely_for_cash = event is Policy._with_exercise and not (
            self.buyer or self.contract.physical
        )
        if freely_for_cash and self.unwinding:
            return Exercisable(self.stages[date], self.unwinding.stages[date], value)
        return value

    def value(self, date: int, state: State) -> Array:
        """V, in the operator's own terms: a risk, or an expected penalty at each surplus."""
        if date == self.contract.periods:
            return self.operator.final(state)
        return (self._event_on(date) or Policy.continuing)(self, date, state)

    def _with_payment(self, date: int, state: State) -> Array:
        return self.operator.with_payment(date, state, self.continuing(date, state))

    def _with_exercise(self, date: int, state: State) -> Array:
        continuing, exercised = self.continuing(date, state), self.exercised(date, state)
        if self.party == BUYER:
            return np.minimum(continuing, exercised)
        if self.buyer is None:
            return np.maximum(continuing, exercised)
        nodes, known = self._exercised
        rule = known if state is nodes else self.buyer.exercises(date, state)
        return np.where(rule, exercised, continuing)

    def exercised(self, date: int, state: State) -> Array:
        if not self.unwinding:
            return self.party * self.contract.payoff(date, state)
        return self.operator.exercised(date, state, self.unwinding.stages[date].value)

    def forget(self, date: int, hedges_too: bool) -> None:
        """Free a date's tables. A buyer who may exercise keeps values for as long as hedges."""
        for policy in filter(None, (self, self.unwinding)):
            if hedges_too:
                del policy.stages[date]
            elif not self.decides_exercise:
                policy.stages[date] = policy.stages[date].without_values()

    def continuing(self, date: int, state: State) -> Array:
        """C, the value if the option is not exercised now."""
        value = self.stages[date].value(state)
        if self.decides_exercise and self.contract.hints.jensen_holds:
            # By Jensen's inequality, waiting is worth at least the next payoff on a flat path. If
            # interpolation gave less, it would invent early exercise.
            flat, then = state.price, self.contract.next_exercise(date + 1)
            for later in range(date + 1, then + 1):
                flat = self.contract.payouts.after(later, flat)
            return np.minimum(value, -self.contract.payoff(then, State(flat)))
        return value

    def opening(self, spot: float, **fields: float) -> Opening:
        start = self.operator.space._replace(spot=spot).start().replaced(**fields)
        return self.operator.opening(0, start, self.value)

    def opening_at(self, date: int, state: State) -> Opening:
        """For a party that takes the contract on at that one state, and has no shares yet."""
        fresh = {axis.name: axis.start for axis in self.operator.plan.account}
        return self.operator.opening(date, state.replaced(**fresh), self.value)

    def risk(self, date: int, state: State) -> Array:
        return self.operator.risk(date, state, self.value(date, state))

    def shares(self, date: int, state: State, alive: Alive | None = None) -> Array:
        """The holding over the coming period."""
        hedge = hedge_while_alive(self.stages[date].hedge, state, alive)
        if self.unwinding and alive:
            return alive.or_else(hedge, self.unwinding.shares(date, state))
        idle = self.operator.idle_shares(date, state)
        return hedge if isinstance(idle, float) and not idle else hedge + idle

    def other_shares(
        self, number: int, date: int, state: State, alive: Alive | None = None
    ) -> Array:
        """The position in one of `Problem.others`, as the shares that are worth as much."""
        if not isinstance(stage := self.stages[date], HedgedStage):
            return np.zeros(state.price.shape)
        hedge = hedge_while_alive(partial(stage.other_hedge, number), state, alive)
        if self.unwinding and alive:
            return alive.or_else(hedge, self.unwinding.other_shares(number, date, state))
        return hedge

    def exercises(self, date: int, state: State) -> Array:
        """The buyer's rule at a date before maturity."""
        advantage = self.continuing(date, state) - self.exercised(date, state)
        worth = self.contract.worth_exercising(date, state, advantage)
        return worth if self.contract.can_exercise(date) else np.zeros_like(worth)

    def exercises_on(self, date: int, nodes: State) -> Array:
        """The buyer's rule on a grid whose last axis is the price.

        It is costly, so it is evaluated only over the prices at which exercise could pay.
        """
        rule = np.zeros(np.broadcast(*vars(nodes).values()).shape, bool)
        if (might := np.flatnonzero(self.contract.hints.might_exercise(date, nodes))).size:
            at = slice(might[0], might[-1] + 1)
            rule[..., at] = self.exercises(date, nodes.replaced(price=nodes.price[at]))
        return rule


def induct(policies: list[Policy], valued_dates: Dates, label: str = "") -> None:
    """Solve the policies together from maturity back to today, the buyer first at each date.

    Every date's hedge is kept, and its values where they are asked for or decide exercise. With
    `valued_dates` None, only what is needed for the price is kept.
    """
    periods = policies[0].contract.periods
    for used, date in pairwise(reversed(policies[0].operator.dates)):
        for policy in policies:
            policy.step(date)
        report(f"Solving{label}: date {date} of {periods}")
        for policy in policies:
            if not policy.operator.opening_reads < used < periods:
                continue
            if used in (valued_dates or ()):
                policy.stages[used] = policy.operator.for_display(policy.stages[used])
            else:
                policy.forget(used, hedges_too=valued_dates is None)
