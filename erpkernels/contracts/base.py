"""What the backward induction and the simulation ask of a contract."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from erpkernels.numerics.black_scholes import Formula
from erpkernels.state import Array, State

_TIE = 1e-11  # of price plus strike: rounding error, and no real advantage


@dataclass(frozen=True)
class Contract(ABC):
    """Amounts are in today's money, except the strike and the reference that starts from it.

    A path-dependent contract keeps one number, the *reference*. Its payoff, less what is
    `locked_in`, must scale with (price, reference), so that one grid serves every reference.
    """

    side: int  # 1 for a call, -1 for a put
    strike: float
    maturity: float
    periods: int
    rate: float
    commitment: bool = False
    ties: str = "continue"
    function: Callable[[Array], Array] | None = None  # a payoff of the user's own
    corners: tuple[float, ...] = ()  # where that bends or jumps, the sharpest first

    american: ClassVar[bool] = False
    path_dependent: ClassVar[bool] = False

    @abstractmethod
    def payoff(self, date: int, state: State) -> Array:
        """What exercise pays at the date."""

    @abstractmethod
    def pivot(self, date: int) -> float:
        """The price, per unit of reference, around which the coming period's outcomes curve."""

    def advance(self, date: int, reference: Array | float, price: Array) -> Array | float:
        """The reference once the date's price has been seen."""
        return reference

    def locked_in(self, reference: Array | float) -> Array | float:
        """The part of the payoff that no later price can take away."""
        return 0.0

    def kinks(self, spot: float) -> tuple[float, float]:
        """In the log of price over pivot, the range in which a flat path's value has kinks."""
        if not self.convex:
            return -math.inf, math.inf
        earliest = self.rate * self.maturity if self.early_exercise_pays else 0.0
        return min(earliest, 0.0), max(earliest, 0.0)

    def reference_ranges(self, low: Array, high: Array) -> list[tuple[float, float]]:
        """At dates 0..K, given the lowest and the highest price at dates 1..K."""
        ends = [np.full(2, self.strike)]
        for date, prices in enumerate(np.column_stack([low, high]), start=1):
            ends.append(np.asarray(self.advance(date, ends[-1], prices)))
        return [(float(pair.min()), float(pair.max())) for pair in ends]

    def steady_reference(self, date: int, prices: Array) -> Array | float:
        """For display: the reference if the discounted price had been the same since date 1."""
        reference: Array | float = self.strike
        for past in range(1, date + 1 if self.path_dependent else 0):
            reference = self.advance(past, reference, prices)
        return reference

    def might_exercise(self, date: int, state: State) -> Array:
        """False where no buyer would. It must cost far less than finding what waiting is worth."""
        return np.ones(state.price.shape, bool)

    def worth_exercising(self, date: int, state: State, waiting: Array) -> Array:
        """Whether to exercise, given what waiting is worth."""
        payoff = self.payoff(date, state)
        tie = _TIE * (state.price + self.strike)
        if self.ties == "exercise":
            return (payoff - waiting >= -tie) & (payoff > tie)
        return payoff - waiting > tie

    @property
    def convex(self) -> bool:
        """Whether the payoff is known to be convex in the path, and linear far from the pivot."""
        return self.function is None

    @property
    def early_exercise_pays(self) -> bool:
        """By Jensen, on a convex payoff only interest can make it strictly better than waiting."""
        return self.american and (not self.convex or self.side * self.rate < 0)

    @property
    def exercised_early(self) -> bool:
        """Whether the buyer ever does. A tie needs the strike to cost nothing to wait for."""
        return self.early_exercise_pays or (
            self.american and self.ties == "exercise" and self.rate == 0
        )

    def formula(self, date: int, volatility: float) -> Formula:
        strike = self.strike * self.discount(self.periods)
        return Formula(self.side, strike, volatility**2 * self.time(self.periods - date))

    def time(self, date: int) -> float:
        return self.maturity * date / self.periods

    def discount(self, date: int) -> float:
        return math.exp(-self.rate * self.time(date))
