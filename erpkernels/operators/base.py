"""What the backward induction asks of an operator."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.plans.plan import Plan
from erpkernels.state import BUYER, State

NextValue = Callable[[State], Array]  # a party's value on arriving at the next date


class Stage(Protocol):
    """One date of a party's solution: its continuation value and its hedge, at any state."""

    def value(self, state: State) -> Array: ...
    def hedge(self, state: State) -> Array: ...
    def without_values(self) -> "Stage": ...


@runtime_checkable
class HedgedStage(Stage, Protocol):
    def other_hedge(self, number: int, state: State) -> Array:
        """The position in one of `Problem.others`, over the stock's price."""


@dataclass(frozen=True)
class Carried:
    """A NextValue that is just the next stage's value, as nothing is paid or decided there.

    An operator that recognises it can read that stage's table directly.
    """

    stage: Stage

    def __call__(self, state: State) -> Array:
        return self.stage.value(state)


@dataclass(frozen=True)
class Exercisable:
    """A NextValue under frictions, on a date when the option may be exercised for cash.

    It is whichever suits the buyer: the next stage's value, or else the payoff and the risk of
    `unwinding` the shares. An operator that recognises it can read both tables directly.
    """

    stage: Stage
    unwinding: Stage
    value: NextValue

    def __call__(self, state: State) -> Array:
        return self.value(state)


class Opening:
    """A party's risk from one state on, as a function of the money that it starts with."""

    # Under a measure of the final loss: the wealth that the hedge starts from, and the centre of
    # the wealth axis at the spot.
    wealth = owed = math.nan

    def __init__(self, bound: float) -> None:
        self.bound = bound  # the capital that brings the risk to zero
        # For display: the error of date 0's table at the spot, where the bound is solved exactly.
        self.in_table: Callable[[], float] = lambda: 0.0

    def risk_with(self, capital: float) -> float:
        return self.bound - capital

    def start_with(self, capital: float) -> None:
        """Called once the price is known, for a measure whose hedge depends on the capital."""

    @property
    def watched(self) -> list[float]:
        """The amounts that must converge before refinement stops."""
        return [self.bound]


class Operator(ABC):
    """A risk measure's Bellman operator: one date's step, on the grids that its plan gives.

    Values are risks net of `idle_risk`, the paper's V(1), which is the risk of trading with no
    option. So exercise is worth the payoff alone. Under costs or limits V(1) depends on the
    holding and has no simple form. Values then include it, and `idle_risk` is zero.
    """

    opening_reads = 0  # the latest date whose values `opening` needs
    labels_are_money = False  # whether the labels from `shown` scale with the strike

    def __init__(self, plan: Plan) -> None:
        self.plan, self.problem, self.space = plan, plan.problem, plan.space
        self.contract, self.market = plan.problem.contract, plan.problem.market
        self.party = plan.problem.party

    @cached_property
    def dates(self) -> Sequence[int]:
        """Those that its steps start from and end on."""
        return range(self.contract.periods + 1)

    def following(self, date: int) -> int:
        """The date on which the step from that one ends."""
        return self.dates[bisect_right(self.dates, date)]

    @abstractmethod
    def step(self, date: int, next_value: NextValue) -> Stage:
        """The least value, and the hedge that reaches it. Dates come in descending order."""

    def final(self, state: State) -> Array:
        """The value at maturity, when all shares are sold or bought back."""
        contract, frictions = self.contract, self.problem.frictions
        if not frictions:
            return self.party * contract.payoff(contract.periods, state)

        def closing(state: State) -> Array:
            return frictions.closing_cost * state.price * np.abs(state.holding)

        exercised = self.exercised(contract.periods, state, closing)
        if not contract.physical:
            return exercised
        return (np.minimum if self.party == BUYER else np.maximum)(exercised, closing(state))

    def exercised(self, date: int, state: State, unwinding: NextValue) -> Array:
        """The value on exercise, given the value of `unwinding` the shares that are then left."""
        contract = self.contract
        if not contract.physical:
            return self.party * contract.payoff(date, state) + unwinding(state)
        left = state.replaced(holding=state.holding - self.party * contract.delivered)
        return self.party * contract.delivery(date, state) + unwinding(left)

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        """The value before a date's payment, from that after it."""
        return value + self.party * self.contract.payoff(date, state)

    def risk(self, date: int, state: State, value: Array) -> Array:
        """The risk, with no premium, that a value stands for."""
        return value + self.idle_risk(date, state)

    def opening(self, date: int, start: State, value: Callable[[int, State], Array]) -> Opening:
        """For a party with no shares, given V by date and state. Only this depends on the spot."""
        return Opening(self.risk(date, start, value(date, start)).item())

    def shown(self, date: int, prices: Array, count: int, opening: Opening) -> tuple[Array, State]:
        """For display: labels of up to `count` states, and the state by (label, price)."""
        return self.space.shown(date, prices, count)

    def for_display(self, stage: Stage) -> Stage:
        """A stage whose values the induction no longer needs, and that are kept to be shown."""
        return stage

    def idle_risk(self, date: int, state: State) -> Array | float:
        """The least risk of trading with no option. Zero under a coherent measure."""
        return 0.0

    def idle_shares(self, date: int, state: State) -> Array | float:
        """The holding that attains `idle_risk`, to which the option's hedge is added."""
        return 0.0

    def defined_at(self, date: int, prices: Array) -> Array | bool:
        """For display: the prices at which the measure gives the option a value."""
        return True

    def locked_in(self, state: State) -> Array | float:
        """The part of the value that a running strike has already fixed."""
        return self.party * self.contract.hints.locked_in(state)
