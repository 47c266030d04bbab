"""What the backward induction asks of a scheme."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.plans.holdings import Holding
from erpkernels.plans.quadrature import Moves
from erpkernels.problem import Problem
from erpkernels.state import BUYER, State

Ahead = Callable[[State], Array]  # a party's value on arriving at the next date


class Stage(Protocol):
    """One date of a party's solution, if the option lives through the coming period."""

    def value(self, state: State) -> Array: ...
    def hedge(self, state: State) -> Array: ...
    def without_values(self) -> "Stage": ...


@dataclass(frozen=True)
class Carried:
    """An Ahead that is just the next stage's value, as nothing is paid or decided on arriving."""

    stage: Stage

    def __call__(self, state: State) -> Array:
        return self.stage.value(state)


class Opening:
    """A party's risk at date 0, as a function of the money that it starts with."""

    # Under a measure of the final loss: the wealth that it hedges from, and the anchor there.
    wealth = owed = math.nan

    def __init__(self, bound: float) -> None:
        self.bound = bound  # the capital that brings the risk to zero
        # For display: what date 0's table adds to the risk by interpolating.
        self.in_table: Callable[[], float] = lambda: 0.0

    def risk_with(self, capital: float) -> float:
        return self.bound - capital

    def start_with(self, capital: float) -> None:
        """Told once the price is known, in case the hedge depends on it."""

    @property
    def watched(self) -> list[float]:
        """The numbers that refinement must settle."""
        return [self.bound]


class Scheme(ABC):
    """A risk measure's one-step operator on a grid. Doubling the resolution halves each spacing.

    Values are risks net of `idle_risk`, the paper's V(1), so exercise is worth the payoff alone.
    Under costs or limits V(1) has no simple form. Values then include it, and `idle_risk` is zero.
    """

    work: float  # roughly the nanoseconds that an induction takes
    nodes: float  # hedges to keep, over all dates
    moves: Moves  # of a scheme that integrates over the market's outcomes
    in_use = 0.0  # bytes that one date's step holds
    opening_reads = 0  # the latest date whose values `opening` needs
    labels_are_money = False  # those of `shown`
    slack = 0.0  # by which the steps together may miss their optimum, whatever the resolution
    order = 1.0  # the error falls at least as fast as this power of the spacing
    steady = False  # it falls so evenly that fewer levels can judge it
    exact = False  # it has no error, as every kink of the value is a node

    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, problem.space
        self.contract, self.market, self.party = problem.contract, problem.market, problem.party
        if problem.frictions:
            self.space = self.space._replace(axes=(Holding.of(problem), *self.space.axes))

    @abstractmethod
    def step(self, date: int, ahead: Ahead) -> Stage:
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

    def exercised(self, date: int, state: State, unwinding: Ahead) -> Array:
        """The value on exercise, given that of the shares which are then left."""
        contract = self.contract
        if not contract.physical:
            return self.party * contract.payoff(date, state) + unwinding(state)
        left = state.replaced(holding=state.holding - self.party * contract.side)
        return self.party * contract.delivery(date, state) + unwinding(left)

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        """The value before a date's payment, from that after it."""
        return value + self.party * self.contract.payoff(date, state)

    def risk(self, date: int, state: State, value: Array) -> Array:
        """The risk, with no premium, that a value stands for."""
        return value + self.idle_risk(date, state)

    def opening(self, start: State, value: Callable[[int, State], Array]) -> Opening:
        """From any spot, given V by date and state. Only this depends on the spot."""
        return Opening(self.risk(0, start, value(0, start)).item())

    def shown(self, date: int, prices: Array, count: int, opening: Opening) -> tuple[Array, State]:
        """For display: labels of up to `count` states, and the state by (label, price)."""
        return self.space.shown(date, prices, count)

    def idle_risk(self, date: int, state: State) -> Array | float:
        """The least risk of trading with no option. Zero under a coherent measure."""
        return 0.0

    def idle_shares(self, date: int, state: State) -> Array | float:
        return 0.0

    def defined_at(self, date: int, prices: Array) -> Array | bool:
        """For display: the prices at which the measure gives the option a value."""
        return True

    def locked_in(self, state: State) -> Array | float:
        """The part of the value that a running strike has already fixed."""
        return self.party * self.contract.locked_in(state)
