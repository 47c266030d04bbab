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
        """The holding over the coming period, on every path.

        The state includes the party's present holding and its gains so far.
        """


def amounts_of(hedger: Hedger, date: int, state: State, alive: Alive | None) -> list[Array]:
    """Of each instrument beside the stock. Empty for a hedger who has no `amounts` method."""
    return hedger.amounts(date, state, alive) if hasattr(hedger, "amounts") else []


class Exerciser(Protocol):
    def exercises(self, date: int, state: State) -> Array: ...


@dataclass(frozen=True)
class Mirror:
    """Holds the opposite of what the other party would."""

    other: Hedger

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return -self.other.shares(date, state.replaced(holding=-state.holding), alive)

    def amounts(self, date: int, state: State, alive: Alive | None) -> list[Array]:
        theirs = amounts_of(self.other, date, state.replaced(holding=-state.holding), alive)
        return [-amount for amount in theirs]


@dataclass(frozen=True)
class Strategy:
    price: float
    writer: Hedger
    buyer: Hedger | None = None  # None: the opposite of the writer's holding
    exerciser: Exerciser | None = None  # None: the option is held to maturity
    replication_error: float | None = None
    # What each path adds to the price, as a function of its last state. See `repricing.py`.
    surcharge: Callable[[State], Array] | None = None


def equal_risk_strategy(solution: Solution) -> Strategy:
    buyer = solution.buyer
    exerciser = buyer if buyer.decides_exercise else None
    return Strategy(solution.price, solution.writer, buyer, exerciser)
