"""What a contract is: what it pays, when, and what it remembers of the path."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from erpkernels.contracts.hints import Hints
from erpkernels.contracts.memory import Memory
from erpkernels.contracts.released import ReleasedInterface
from erpkernels.numerics.arrays import Array
from erpkernels.payouts import NO_PAYOUTS, Payouts
from erpkernels.state import Axis, State
from erpkernels.time_grid import TimeGrid

_TIE = 1e-11  # of price plus strike: an advantage this small is only rounding error
SAME_LEVEL = 1e-12  # relative: a price this near a strike or a barrier is on it


def is_beyond(price: Array, level: float, way: int) -> Array:
    """Strictly above the level for a `way` of 1, and strictly below for -1."""
    margin = SAME_LEVEL * abs(level)
    return price > level + margin if way > 0 else price < level - margin


@dataclass(frozen=True)
class Contract(ReleasedInterface):
    """A subclass need only write `payoff`. Amounts are in today's money, except the strike."""

    side: int  # 1 for a call, -1 for a put
    strike: float
    dates: TimeGrid
    commitment: bool = False  # the buyer announces an exercise rule, and keeps to it
    ties: str = "continue"  # what the buyer does when exercise is only as good as waiting
    function: Callable[[Array], Array] | None = None  # a payoff of the user's own
    breakpoints: tuple[float, ...] = ()  # where the payoff has a kink or a jump, the strike first
    unseen: float = 0.0  # the size of the largest kink or jump that is left out of `breakpoints`
    may_charge: bool = False  # the payoff is negative somewhere
    payouts: Payouts = NO_PAYOUTS  # of the stock
    freely_hedged: bool = True  # neither party has costs or limits
    physical: bool = False  # exercise delivers a share against the strike
    _: KW_ONLY
    fixed_on: frozenset[int] | None = None  # its fixings. None is every date after today
    exercisable_on: frozenset[int] | None = None  # if it is American. None is every date
    quantity: float = 1.0  # how many options it is. See `multiple.py`

    hints_class: ClassVar[type[Hints]] = Hints

    @abstractmethod
    def payoff(self, date: int, state: State) -> Array:
        """What exercise pays at the date."""

    @property
    def american(self) -> bool:
        """Whether the buyer may exercise before maturity."""
        return False

    def can_exercise(self, date: int) -> bool:
        listed = self.exercisable_on is None or date in self.exercisable_on
        return date == self.periods or (self.american and listed)

    def next_exercise(self, date: int) -> int:
        """The first date from that one on which the buyer can exercise."""
        return next(filter(self.can_exercise, range(date, self.periods + 1)))

    def is_fixing(self, date: int) -> bool:
        """Whether a barrier is watched on the date, and an average or an extreme is taken."""
        return self.fixed_on is None or date in self.fixed_on

    @cached_property
    def fixing_dates(self) -> list[int]:
        return list(filter(self.is_fixing, range(1, self.periods + 1)))

    @property
    def early_payment_dates(self) -> frozenset[int]:
        """Dates before maturity on which `payoff` is paid, and the contract goes on."""
        return frozenset()

    @property
    def memory(self) -> Memory | None:
        """One number that it keeps of the path. `payoff` finds it in `state.memory`."""
        return None

    @property
    def axes(self) -> tuple[Axis, ...]:
        """All that it keeps of the path. Override this for more than one number."""
        return (memory,) if (memory := self.memory) else ()

    def breakpoints_at(self, date: int) -> Array:
        """The increasing prices at which the value on arriving at a date may jump or have a kink.

        The one kink of a convex payoff is not among them, as every grid is built around that.
        """
        if self.hints.convex or not (self.axes or self.can_exercise(date)):
            return np.empty(0)
        return self.discount(date) * np.sort(self.breakpoints or [self.strike])

    @property
    def delivered(self) -> float:
        """The shares that the buyer gets on exercise. For a put they are negative."""
        return self.side * self.quantity

    def delivery(self, date: int, state: State) -> Array:
        """What the delivered shares are worth to the buyer, less the strike. It may be negative."""
        return self.delivered * (state.price - self.strike * self.discount(date))

    def worth_exercising(self, date: int, state: State, advantage: Array) -> Array:
        """Whether the buyer exercises, given by how much that is better than waiting."""
        tie = _TIE * self.quantity * (state.price + self.strike)
        if self.ties == "exercise":
            return (advantage >= -tie) & (self.payoff(date, state) > tie)
        if self.may_charge or self.physical or self.hints.jensen_holds:
            return advantage > tie
        # Exercising for nothing cannot beat waiting, even if interpolation error says that it does.
        return (advantage > tie) & (self.payoff(date, state) > tie)

    def remarks(self) -> list[str]:
        """What a user should know about the result."""
        return []

    def without_frictions(self) -> Self:
        return replace(self, freely_hedged=True, physical=False)

    @cached_property
    def hints(self) -> Hints:
        return self.hints_class(self)

    @cached_property
    def periods(self) -> int:
        return self.dates.periods

    @property
    def maturity(self) -> float:
        return self.dates.maturity

    def discount(self, date: int) -> float:
        return self.dates.discount(date)
