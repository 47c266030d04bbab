"""Options on the average of the prices at the fixings."""

import math
from functools import cached_property

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike, RunningStrikeHints
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class _AsianHints(RunningStrikeHints):
    @cached_property
    def _weights_left(self) -> Array:
        """By date, what a unit of today's price goes on to add to the average, on a flat path."""
        contract, weights = self.contract, [0.0]
        for date in range(contract.periods, 0, -1):
            kept = contract.payouts.retained(date - 1, date)
            weights.append(
                kept * (weights[-1] + contract.is_fixing(date) / contract.discount(date))
            )
        return np.array(weights[:0:-1]) / len(contract.fixing_dates)

    def locked_in(self, state: State) -> Array | float:
        """What the fixings so far have already put beyond a call's strike."""
        contract = self.contract
        if contract.side < 0:
            return 0.0
        return contract.payoff(contract.periods, state.replaced(memory=np.minimum(state.memory, 0)))

    def superhedge(self, spot: float) -> float:
        """A call pays at most the whole average, and a put at most its strike."""
        contract = self.contract
        # The payoff at this running strike is that amount, discounted and times the quantity.
        memory = -spot * self._weights_left[0] if contract.side > 0 else contract.strike
        return contract.payoff(contract.periods, State(np.array(spot), memory=memory)).item()

    def pivot(self, date: int) -> float:
        """After the last fixing the price is of no account, so the pivot stays as it was."""
        return 1 / float(self._weights_left[min(date, self.contract.fixing_dates[-1] - 1)])

    @property
    def linear_beyond(self) -> float:
        """If every date is a fixing, one price this high takes the average past the strike."""
        contract = self.contract
        if contract.fixed_on is not None:
            return math.inf
        first_pivot = self.pivot(0) * contract.payouts.retained(0, 1)
        return float(contract.periods * contract.discount(1) / first_pivot)

    def flat_value(self, date: int, state: State) -> Array:
        contract, final = self.contract, state.memory - state.price * self._weights_left[date]
        if date < contract.fixing_dates[-1]:
            final = contract.in_the_money(final)
        return contract.payoff(contract.periods, State(state.price, memory=final))


class Asian(RunningStrike):
    """The memory is the strike less the part of the average that is already fixed.

    If the last fixing is before maturity, the memory of an option that has ended out of the money
    is set to zero there. The payoff is then linear in it, and leaves no kink for later dates.
    """

    hints_class = _AsianHints

    def in_the_money(self, memory: Array | float) -> Array:
        return (np.minimum if self.side > 0 else np.maximum)(memory, 0.0)

    def remember(self, date: int, memory: Array | float, price: Array) -> Array:
        memory = memory - price / (len(self.fixing_dates) * self.discount(date))
        return self.in_the_money(memory) if date == self.fixing_dates[-1] < self.periods else memory

    def payoff(self, date: int, state: State) -> Array:
        excess = -self.side * np.asarray(state.memory)
        linear = not self.is_fixing(self.periods)
        return self.discount(date) * (excess if linear else np.maximum(excess, 0.0))
