"""Options on the highest or the lowest of the prices at dates 1..K."""

import math

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.state import Array, State


class Lookback(RunningStrike):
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
