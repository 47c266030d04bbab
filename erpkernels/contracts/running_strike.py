"""Contracts whose memory acts as a strike, as an Asian or a lookback option's does.

The payoff, less what is locked in, is then convex, and it scales with the price and the memory
together. Under a coherent measure the value does too, so one grid of price / memory serves every
memory. This is the similarity reduction of Wilmott, Dewynne and Howison (Option Pricing, 1993).
"""

from abc import ABC, abstractmethod

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.contracts.hints import Hints
from erpkernels.contracts.memory import Memory
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class RunningStrikeHints(Hints, ABC):
    @property
    def running_strike(self) -> bool:
        """A cash dividend is a fixed amount, so it breaks the scaling."""
        return not self.contract.payouts.cash

    @property
    def convex(self) -> bool:
        return self.running_strike

    def usual_pivot(self, date: int) -> float:
        """The memory moves with the price, so the pivot stays where the price is."""
        return self.pivot(0) * float(self.contract.payouts.retained(0, date))

    @abstractmethod
    def flat_value(self, date: int, state: State) -> Array:
        """The payoff on a flat path, on which the stock earns just the rate from this date."""


class RunningStrike(Contract):
    @property
    def memory(self) -> Memory:
        return Memory(self.strike, self._updated)

    def _updated(self, date: int, memory: Array | float, price: Array) -> Array:
        if self.is_fixing(date):
            return self.remember(date, memory, price)
        return memory + np.zeros_like(price)

    @abstractmethod
    def remember(self, date: int, memory: Array | float, price: Array) -> Array:
        """The running strike once the price at a fixing has been seen."""
