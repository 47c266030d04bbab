"""What the backward induction asks of a scheme."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np

from erpkernels.solvers.problem import Problem
from erpkernels.state import Array, State

Ahead = Callable[[State], Array]  # a party's risk from the next date on


class Stage(Protocol):
    """One date of a party's solution. Values leave out what the contract has `locked_in`."""

    def value(self, state: State) -> Array: ...
    def hedge(self, state: State) -> Array: ...
    def without_values(self) -> "Stage": ...


class Scheme(ABC):
    """A risk measure on a grid. Doubling the resolution halves every spacing.

    Values are net of `idle_risk`, the paper's V(1), so exercise is worth the payoff alone.
    """

    work: float  # roughly the nanoseconds that an induction takes
    nodes: float  # over all dates
    gap = 0.0  # by which one step may miss its optimum, whatever the resolution
    order = 1.0  # the error falls at least as fast as this power of the spacing

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.contract, self.market, self.party = problem.contract, problem.market, problem.party

    @abstractmethod
    def step(self, date: int, ahead: Ahead) -> Stage:
        """The least risk, and the hedge that reaches it, if the option lives through the period.

        Dates come in descending order.
        """

    def idle_risk(self, date: int, state: State) -> Array | float:
        """The least risk of trading with no option. Zero under a coherent measure."""
        return 0.0

    def idle_shares(self, date: int, state: State) -> Array | float:
        return 0.0

    def defined_at(self, date: int, prices: Array) -> Array | bool:
        """For display: the prices at which the measure gives the option a value."""
        return True

    def row_states(self, date: int, prices: Array, count: int) -> tuple[Array, State]:
        """For display: values of the second state variable, and each of them at every price."""
        return np.zeros(1), State(prices[None, :], self.contract.steady_reference(date, prices))
