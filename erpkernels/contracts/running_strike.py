"""Contracts whose memory acts as a strike."""

import math
from abc import abstractmethod

from erpkernels.contracts.base import Contract
from erpkernels.contracts.memory import Memory
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class RunningStrike(Contract):
    """The memory starts at the strike. The payoff, less what is `locked_in`, is convex and scales
    with the price and the memory together, so that one grid can serve every memory.
    """

    @property
    def memory(self) -> Memory:
        return Memory(self.strike, self.remember)

    @property
    def running_strike(self) -> bool:
        """A cash dividend does not scale."""
        return not self.payouts.cash

    @property
    def convex(self) -> bool:
        return self.running_strike

    @property
    def linear_beyond(self) -> float:
        """The next price, in today's pivots, above which the value is surely a line at any date."""
        return math.inf

    def usual_pivot(self, date: int) -> float:
        """The memory moves with the price, so the pivot stays where the price is."""
        return self.pivot(0) * self.payouts.kept(date)

    @abstractmethod
    def remember(self, date: int, memory: Array | float, price: Array) -> Array:
        """The running strike once the date's price has been seen."""

    @abstractmethod
    def flat_value(self, date: int, state: State) -> Array:
        """The payoff, if the stock earns just the rate from a date before maturity."""
