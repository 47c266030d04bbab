"""A price with a way to hedge it, as the simulation sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from erpkernels.numerics.arrays import Array
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.solve import Solution
from erpkernels.state import State


class Hedger(Protocol):
    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        """The holding over the coming period, on every path, given the account's own axes."""


class Exerciser(Protocol):
    def exercises(self, date: int, state: State) -> Array: ...


@dataclass(frozen=True)
class Mirror:
    """Holds the opposite of what the other party would."""

    other: Hedger

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return -self.other.shares(date, state.replaced(holding=-state.holding), alive)


@dataclass(frozen=True)
class Strategy:
    price: float
    writer: Hedger
    buyer: Hedger | None = None  # None: the opposite of the writer's position
    exerciser: Exerciser | None = None  # None: the option is held to maturity
    replication_error: float | None = None
    surcharge: Callable[[State], Array] | None = None  # on each path's price, by its last state


def equal_risk_strategy(solution: Solution) -> Strategy:
    buyer = solution.buyer
    exerciser = buyer if buyer.decides_exercise else None
    return Strategy(solution.price, solution.writer, buyer, exerciser)
