"""Options on the average of the prices at dates 1..K."""

from functools import cached_property

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class Asian(RunningStrike):
    """The memory is the strike less the part of the average that is already fixed."""

    def remember(self, date: int, memory: Array | float, price: Array) -> Array:
        return memory - price / (self.periods * self.discount(date))

    def payoff(self, date: int, state: State) -> Array:
        return self.discount(date) * np.maximum(-self.side * np.asarray(state.memory), 0.0)

    @cached_property
    def _weights_left(self) -> Array:
        """By date, what a unit of price adds to the average if it earns just the rate from then."""
        weights = [0.0]
        for date in range(self.periods, 0, -1):
            weights.append(self.payouts.kept(1) * (weights[-1] + 1 / self.discount(date)))
        return np.array(weights[:0:-1]) / self.periods

    def pivot(self, date: int) -> float:
        return 1 / float(self._weights_left[date])

    @property
    def linear_beyond(self) -> float:
        """One such price alone takes the average past the strike."""
        return self.periods * self.discount(1) / (self.pivot(0) * self.payouts.kept(1))

    def flat_value(self, date: int, state: State) -> Array:
        final = state.memory - state.price * self._weights_left[date]
        return self.payoff(self.periods, State(state.price, memory=final))
