"""Options on the average or the extreme of the prices at dates 1..K."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.state import Array, State


class PathDependent(Contract):
    path_dependent = True

    @abstractmethod
    def flat_value(self, date: int, state: State) -> Array:
        """The payoff, if the discounted price stays where it is from a date before maturity."""


class Asian(PathDependent):
    """The reference is the strike less the part of the average that is already fixed."""

    def advance(self, date: int, reference: Array | float, price: Array) -> Array:
        return reference - price / (self.periods * self.discount(date))

    def payoff(self, date: int, state: State) -> Array:
        return self.discount(date) * np.maximum(-self.side * np.asarray(state.reference), 0.0)

    @cached_property
    def _weights_left(self) -> Array:
        """By date, what a unit of discounted price held from then on adds to the average."""
        growth = [1 / self.discount(date) for date in range(self.periods, 0, -1)]
        return np.cumsum(growth)[::-1] / self.periods

    def pivot(self, date: int) -> float:
        return 1 / float(self._weights_left[date])

    def flat_value(self, date: int, state: State) -> Array:
        final = state.reference - state.price * self._weights_left[date]
        return self.payoff(self.periods, State(state.price, final))


class Lookback(PathDependent):
    """The reference is the strike, or the running extreme once that has passed it."""

    def advance(self, date: int, reference: Array | float, price: Array) -> Array:
        extreme = np.maximum if self.side > 0 else np.minimum
        return extreme(reference, price / self.discount(date))

    def locked_in(self, reference: Array | float) -> Array | float:
        return self.discount(self.periods) * self.side * (reference - self.strike)

    def payoff(self, date: int, state: State) -> Array:
        return np.asarray(self.locked_in(state.reference))

    def pivot(self, date: int) -> float:
        return self.discount(date + 1)

    def kinks(self, spot: float) -> tuple[float, float]:
        # Past the reference the value is linear but not that of a flat path, and only the spot
        # can start there.
        start = self.side * max(self.side * math.log(spot / (self.strike * self.pivot(0))), 0.0)
        interest = abs(self.rate) * self.maturity
        return min(start, -interest), max(start, interest)

    def flat_value(self, date: int, state: State) -> Array:
        reference = self.advance(date + 1, state.reference, state.price)
        return np.asarray(self.locked_in(self.advance(self.periods, reference, state.price)))
