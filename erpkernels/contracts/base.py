"""What the backward induction and the simulation ask of a contract."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from erpkernels.contracts.memory import Memory
from erpkernels.numerics.arrays import Array
from erpkernels.payouts import NO_PAYOUTS, Payouts
from erpkernels.state import Axis, Move, State, StateSpace

_TIE = 1e-11  # of price plus strike: rounding error, and no real advantage
_BESIDE = 1e-9  # relative
SAME_LEVEL = 1e-12  # relative: a price this near a strike or a barrier is on it


def is_beyond(price: Array, level: float, way: int) -> Array:
    """Strictly above the level for a `way` of 1, and strictly below for -1."""
    return price > level * (1 + SAME_LEVEL) if way > 0 else price < level * (1 - SAME_LEVEL)


@dataclass(frozen=True)
class Contract(ABC):
    """Amounts are in today's money, except the strike. Only `payoff` must be written."""

    side: int  # 1 for a call, -1 for a put
    strike: float
    maturity: float
    periods: int
    rate: float
    commitment: bool = False
    ties: str = "continue"
    function: Callable[[Array], Array] | None = None  # a payoff of the user's own
    corners: tuple[float, ...] = ()  # where that bends or jumps, the strike first
    unseen: float = 0.0  # the largest jump in it that `corners` had no room for
    may_charge: bool = False  # it is negative somewhere
    payouts: Payouts = NO_PAYOUTS  # of the stock
    freely_hedged: bool = True  # neither party has costs or limits
    physical: bool = False  # exercise moves a share against the strike

    @property
    def american(self) -> bool:
        return False

    @property
    def early_payment_dates(self) -> frozenset[int]:
        """Dates before maturity on which `payoff` is paid, and the contract goes on."""
        return frozenset()

    @property
    def most_paid(self) -> float | None:
        """If it is known to pay between nothing and some amount, that amount."""
        return None

    def remarks(self) -> list[str]:
        """What a user should know about the result."""
        return []

    def landmarks(self, date: int) -> list[float]:
        """If it is not convex, the few prices at which grids should crowd. With none, all over."""
        return []

    @abstractmethod
    def payoff(self, date: int, state: State) -> Array:
        """What exercise pays at the date."""

    @property
    def memory(self) -> Memory | None:
        """What it keeps of the path. `payoff` finds it in `state.memory`."""
        return None

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (memory,) if (memory := self.memory) else ()

    def pivot(self, date: int) -> float:
        """The price, per unit of strike, around which the coming period's outcomes curve.

        It leaves out cash dividends.
        """
        return self.discount(self.periods) / self.payouts.kept(self.periods - date)

    def usual_pivot(self, date: int) -> float:
        """The pivot at a usual memory, for columns that do not follow a running strike."""
        return self.pivot(date)

    @property
    def confined(self) -> tuple[float, float] | None:
        """If its memory keeps the price within a range of pivots after date 0, that range."""
        return None

    def corners_at(self, date: int) -> Array:
        """The increasing prices at which the value on arriving at a date may jump or bend sharply.

        The one kink of a convex payoff is not among them, as every grid is built around that.
        """
        if self.convex or not (self.american or self.memory or date == self.periods):
            return np.empty(0)
        return self.discount(date) * np.sort(self.corners or [self.strike])

    def beside_corners(self, date: int) -> Array:
        """A price just below each corner, and one just above."""
        corners = self.corners_at(date)
        return np.outer(corners, [1 - _BESIDE, 1 + _BESIDE]).ravel() if corners.size else corners

    def kinks(self, spot: float) -> tuple[float, float]:
        """In the log of price over pivot, the range in which a flat path's value has kinks."""
        if (
            not self.jensen_holds
            or self.payouts.cash
            or (self.payouts and self.early_exercise_pays)
        ):
            return -math.inf, math.inf
        earliest = self.rate * self.maturity if self.early_exercise_pays else 0.0
        return min(earliest, 0.0), max(earliest, 0.0)

    def deltas(self, spot: float, move: float) -> tuple[float, float]:
        """The usual range of the writer's hedge, if a period's deviation is `move`."""
        if self.convex:
            return min(self.side, 0), max(self.side, 0)
        prices = spot * np.exp(move * math.sqrt(self.periods) * np.linspace(-4, 4, 129))
        width = 2 * move * prices
        memory = {"memory": self.memory.start} if self.memory else {}
        space = StateSpace(spot, self.axes)
        low, high = 0.0, 0.0
        for date in (*self.early_payment_dates, self.periods):
            below, above = (
                self.payoff(date, space.advance(date, State(at, **memory), Move(1.0)))
                for at in (prices / math.exp(move), prices * math.exp(move))
            )
            slopes = np.broadcast_to(above - below, prices.shape) / width
            low, high = low + min(slopes.min(), 0.0), high + max(slopes.max(), 0.0)
        return float(low), float(high)

    def delivery(self, date: int, state: State) -> Array:
        """What the share that changes hands is worth to the buyer, less the strike. Maybe < 0."""
        return self.side * (state.price - self.strike * self.discount(date))

    def might_exercise(self, date: int, state: State) -> Array:
        """False where no buyer would. It must cost far less than finding what waiting is worth."""
        return np.ones(state.price.shape, bool)

    def worth_exercising(self, date: int, state: State, advantage: Array) -> Array:
        """Whether to exercise, given by how much that is better than waiting."""
        tie = _TIE * (state.price + self.strike)
        if self.ties == "exercise":
            return (advantage >= -tie) & (self.payoff(date, state) > tie)
        if self.may_charge or self.physical or self.jensen_holds:
            return advantage > tie
        # Giving the option up for nothing cannot beat waiting, whatever interpolation says.
        return (advantage > tie) & (self.payoff(date, state) > tie)

    @property
    def running_strike(self) -> bool:
        """Whether the payoff scales with the price and the memory together. See RunningStrike."""
        return False

    def locked_in(self, state: State) -> Array | float:
        """The part of the payoff that no later price can take away."""
        return 0.0

    @property
    def convex(self) -> bool:
        """Whether the payoff is known to be convex in the path, and linear far from the pivot."""
        return False

    @property
    def jensen_holds(self) -> bool:
        """Whether, once hedged, every move of the price helps the buyer."""
        return self.convex and self.freely_hedged

    @property
    def early_exercise_pays(self) -> bool:
        """By Jensen, on a convex payoff only interest or dividends can make it beat waiting."""
        side, payouts = self.side, self.payouts
        for_dividends = side * payouts.per_period > 0 or bool(side > 0 and payouts.cash)
        return self.american and (not self.jensen_holds or side * self.rate < 0 or for_dividends)

    @property
    def exercised_early(self) -> bool:
        """Whether the buyer ever does. A tie needs the strike to cost nothing to wait for."""
        return self.early_exercise_pays or (
            self.american and self.ties == "exercise" and self.rate == 0
        )

    def without_frictions(self) -> Self:
        return replace(self, freely_hedged=True, physical=False)

    def time(self, date: int) -> float:
        return self.maturity * date / self.periods

    def discount(self, date: int) -> float:
        return math.exp(-self.rate * self.time(date))
