"""The one backward induction, for every contract, market and risk measure.

With X the payoff, signed so that it is the party's loss, and T the scheme's one-step operator,

    V(K) = X(K),    C(k) = T V(k + 1),    V(k) = C(k) if the option cannot be exercised.

If it can, V(k) is min(X(k), C(k)) for the buyer, and max(X(k), C(k)) for a writer who must be
ready for either. A writer who knows the buyer's rule takes whichever that rule chooses.
Under costs or limits, X(k) also has the risk of unwinding: the value of a contract of nothing.
"""

import weakref
from dataclasses import replace
from functools import partial

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Ahead, Carried, Opening, Scheme, Stage
from erpkernels.operators.exercise_boundary import continued_hedges
from erpkernels.progress import report
from erpkernels.solvers.alive import Alive, hedge_while_alive
from erpkernels.state import BUYER, State

Dates = tuple[int, ...] | None  # whose values are kept; None keeps no hedges either


class Policy:
    """One party's solution: risk, hedge and exercise rule at every date and state."""

    def __init__(
        self, scheme: Scheme, buyer: "Policy | None" = None, unwinding: "Policy | None" = None
    ) -> None:
        """A writer who knows the `buyer` relies on that buyer's exercise rule."""
        self.unwinding = unwinding  # what the party does after exercise, if that is not simple
        self.scheme, self.problem, self.buyer = scheme, scheme.problem, buyer
        self.contract, self.market, self.party = scheme.contract, scheme.market, scheme.party
        self.stages: dict[int, Stage] = {}
        self._exercised: tuple[State | None, Array] = None, np.empty(0)  # on the latest nodes

    @property
    def decides_exercise(self) -> bool:
        return self.contract.exercised_early and self.party == BUYER

    @property
    def memory(self) -> float:
        """Bytes, with every date's hedge kept."""
        own = self.scheme.nodes * (12 if self.decides_exercise else 4) + self.scheme.in_use
        return own + (self.unwinding.memory if self.unwinding else 0.0)

    def step(self, date: int) -> None:
        if self.unwinding:
            self.unwinding.step(date)
        stage = self.scheme.step(date, self._ahead(date + 1))
        if self.buyer and isinstance(stage, Table) and stage.nodes:
            self._exercised = stage.nodes, self.buyer.exercises(date, stage.nodes)
            stage = replace(stage, shares=continued_hedges(stage.shares, self._exercised[1]))
        self.stages[date] = stage

    def _ahead(self, date: int) -> Ahead:
        contract = self.contract
        pays = date == contract.periods or date in contract.early_payment_dates
        if pays or self.buyer or contract.early_exercise_pays or self.decides_exercise:
            # A stage may keep this, and a cycle would leave its tables to the garbage collector.
            return partial(Policy.value, weakref.proxy(self), date)
        return Carried(self.stages[date])

    def value(self, date: int, state: State) -> Array:
        """V, in the scheme's own terms."""
        contract = self.contract
        if date == contract.periods:
            return self.scheme.final(state)
        continuing = self.continuing(date, state)
        if date in contract.early_payment_dates:
            return self.scheme.with_payment(date, state, continuing)
        if self.buyer is None and not contract.early_exercise_pays:
            return continuing
        exercised = self.exercised(date, state)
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
        return self.scheme.exercised(date, state, self.unwinding.stages[date].value)

    def forget(self, date: int, hedges_too: bool) -> None:
        """Values that decide exercise are needed for as long as hedges are."""
        for policy in filter(None, (self, self.unwinding)):
            if hedges_too:
                del policy.stages[date]
            elif not self.decides_exercise:
                policy.stages[date] = policy.stages[date].without_values()

    def continuing(self, date: int, state: State) -> Array:
        """C, the value if the option is not exercised now."""
        value = self.stages[date].value(state)
        if self.decides_exercise and self.contract.jensen_holds:
            # By Jensen, waiting is worth at least a flat period. Interpolation must not undercut
            # that, or it would invent early exercise.
            flat = State(self.contract.payouts.after(date + 1, state.price))
            return np.minimum(value, -self.contract.payoff(date + 1, flat))
        return value

    def opening(self, spot: float, **fields: float) -> Opening:
        start = self.scheme.space._replace(spot=spot).start().replaced(**fields)
        return self.scheme.opening(start, self.value)

    def risk(self, date: int, state: State) -> Array:
        return self.scheme.risk(date, state, self.value(date, state))

    def shares(self, date: int, state: State, alive: Alive | None = None) -> Array:
        """The holding over the coming period."""
        hedge = hedge_while_alive(self.stages[date].hedge, state, alive)
        if self.unwinding and alive:
            gone = np.ones(hedge.shape, bool)
            gone[alive.paths] = False
            return np.where(gone, self.unwinding.shares(date, state), hedge)
        idle = self.scheme.idle_shares(date, state)
        return hedge if isinstance(idle, float) and not idle else hedge + idle

    def exercises(self, date: int, state: State) -> Array:
        """The buyer's rule at a date before maturity."""
        advantage = self.continuing(date, state) - self.exercised(date, state)
        return self.contract.worth_exercising(date, state, advantage)


def induct(policies: list[Policy], valued_dates: Dates, label: str = "") -> None:
    """Solve the policies together, buyer first.

    Every date's hedge is kept, and its values where they are asked for or decide exercise.
    With `valued_dates` None, only what the opening needs is kept.
    """
    periods = policies[0].contract.periods
    for date in reversed(range(periods)):
        for policy in policies:
            policy.step(date)
        report(f"Solving{label}: date {date} of {periods}")
        used = date + 1
        for policy in policies if used < periods else []:
            if used > policy.scheme.opening_reads and used not in (valued_dates or ()):
                policy.forget(used, hedges_too=valued_dates is None)
