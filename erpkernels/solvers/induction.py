"""The backward induction that serves every contract and every nested risk measure.

Values are risks to go: the payoff enters the writer's with a plus and the buyer's with a minus.
"""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from erpkernels.solvers.alive import Alive, hedge_of_living
from erpkernels.solvers.cliff import continued_hedges
from erpkernels.solvers.scheme import Scheme, Stage
from erpkernels.solvers.table import Table
from erpkernels.state import BUYER, Array, State


class Policy:
    """One party's solution: risk, hedge and exercise rule at every date and state."""

    def __init__(self, scheme: Scheme, buyer: "Policy | None" = None) -> None:
        """A writer who knows the `buyer` relies on that buyer's exercise rule."""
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
        return self.scheme.nodes * (12 if self.decides_exercise else 4)

    def step(self, date: int) -> None:
        layer = self.scheme.step(date, lambda state: self._net_risk(date + 1, state))
        if self.buyer and isinstance(layer, Table) and layer.nodes:
            self._exercised = layer.nodes, self.buyer.exercises(date, layer.nodes)
            layer = replace(layer, shares=continued_hedges(layer.shares, self._exercised[1]))
        self.stages[date] = layer

    def initial_risk(self) -> float:
        state = State(np.array([self.scheme.market.spot]), self.contract.strike)
        return float(self.risk(0, state)[0])

    def risk_with(self, capital: float) -> float:
        return self.initial_risk() - capital

    def on_grid(
        self, date: int, prices: Array, count: int
    ) -> tuple[Array, Array, Array | float, Array | bool]:
        """For display: up to `count` states, and the value, hedge and exercise there."""
        levels, state = self.scheme.row_states(date, prices, count)
        value = self.party * self.risk(date, state)
        if date == self.contract.periods:
            return levels, value, 0.0, self.contract.payoff(date, state) > 0
        value = np.where(self.scheme.defined_at(date, prices), value, np.nan)
        return (
            levels,
            value,
            self.shares(date, state),
            self.decides_exercise and self.exercises(date, state),
        )

    def risk(self, date: int, state: State) -> Array:
        return self._net_risk(date, state) + self.scheme.idle_risk(date, state)

    def shares(
        self, date: int, state: State, living: Alive | None = None, gains: Array | float = 0.0
    ) -> Array:
        """The holding over the coming period."""
        hedge = hedge_of_living(self.stages[date].hedge, state, living)
        idle = self.scheme.idle_shares(date, state)
        return hedge if isinstance(idle, float) and not idle else hedge + idle

    def exercises(self, date: int, state: State) -> Array:
        """The buyer's rule at a date before maturity."""
        return self.contract.worth_exercising(date, state, -self._holding(date, state))

    def _holding(self, date: int, state: State) -> Array:
        """The risk if the option is not exercised now."""
        contract = self.contract
        risk = self.stages[date].value(state)
        if contract.path_dependent:
            return risk + self.party * contract.locked_in(state.reference)
        if self.decides_exercise and contract.convex:
            # By Jensen, waiting is worth at least a flat period. Interpolation must not undercut
            # that, or it would invent early exercise.
            return np.minimum(risk, -contract.payoff(date + 1, state))
        return risk

    def _net_risk(self, date: int, state: State) -> Array:
        contract = self.contract
        if date == contract.periods:
            return self.party * contract.payoff(date, state)
        holding = self._holding(date, state)
        if self.buyer is None and not contract.early_exercise_pays:
            return holding
        exercised = self.party * contract.payoff(date, state)
        if self.party == BUYER:
            return np.minimum(holding, exercised)
        if self.buyer is None:
            return np.maximum(holding, exercised)
        nodes, known = self._exercised
        rule = known if state is nodes else self.buyer.exercises(date, state)
        return np.where(rule, exercised, holding)


def induct(policies: list[Policy], valued_dates: Container[int] | None) -> None:
    """Solve the policies together, buyer first.

    Every date's hedge is kept, and its values where they are asked for or decide exercise.
    With `valued_dates` None, only date 0 is kept.
    """
    periods = policies[0].contract.periods
    for date in reversed(range(periods)):
        for policy in policies:
            policy.step(date)
        used = date + 1
        for policy in policies if used < periods else []:
            if valued_dates is None:
                del policy.stages[used]
            elif used not in valued_dates and not policy.decides_exercise:
                policy.stages[used] = policy.stages[used].without_values()
