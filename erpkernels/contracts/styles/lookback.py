"""Options on the highest or the lowest of the prices at dates 1..K."""

import math

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class Lookback(RunningStrike):
    """The memory is the strike, or the running extreme once that has passed it."""

    def remember(self, date: int, memory: Array | float, price: Array) -> Array:
        extreme = np.maximum if self.side > 0 else np.minimum
        return extreme(memory, price / self.discount(date))

    def locked_in(self, state: State) -> Array:
        return self.discount(self.periods) * self.side * np.asarray(state.memory - self.strike)

    def payoff(self, date: int, state: State) -> Array:
        return self.locked_in(state)

    def pivot(self, date: int) -> float:
        return self.discount(date + 1) / self.payouts.kept(1)

    @property
    def confined(self) -> tuple[float, float]:
        at_the_extreme = 1 / self.pivot(0)
        return (0.0, at_the_extreme) if self.side > 0 else (at_the_extreme, math.inf)

    def kinks(self, spot: float) -> tuple[float, float]:
        # Past the memory the value is linear but not that of a flat path, and only the spot
        # can start there.
        start = self.side * max(self.side * math.log(spot / (self.strike * self.pivot(0))), 0.0)
        carry = abs(self.rate * self.maturity - self.payouts.per_period * self.periods)
        return min(start, -carry), max(start, carry)

    def flat_value(self, date: int, state: State) -> Array:
        kept = self.payouts.kept
        memory = self.remember(date + 1, state.memory, state.price * kept(1))
        final = self.remember(self.periods, memory, state.price * kept(self.periods - date))
        return self.locked_in(State(state.price, memory=final))
