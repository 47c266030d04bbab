"""Options on the highest or the lowest of the prices at the fixings."""

import math

import numpy as np

from erpkernels.contracts.running_strike import RunningStrike, RunningStrikeHints
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class _LookbackHints(RunningStrikeHints):
    def locked_in(self, state: State) -> Array:
        return self.contract.payoff(self.contract.periods, state)

    def largest_hedge(self, deviation: float) -> float:
        """At the running maximum a call's delta passes 1 by its time value over the price.

        A cautious writer's time value is roughly two deviations of the final price.
        """
        return 1 + 2 * deviation if self.contract.side > 0 else 1.0

    def pivot(self, date: int) -> float:
        contract = self.contract
        return float(contract.discount(date + 1) / contract.payouts.retained(date, date + 1))

    @property
    def confined(self) -> tuple[float, float] | None:
        """At a fixing the price is not above its running maximum, or below its running minimum."""
        if self.contract.fixed_on is not None:
            return None
        at_the_extreme = 1 / self.pivot(0)
        # The pivot's distance from the extreme then varies by date.
        if not self.contract.dates.is_even:
            discount = self.contract.discount
            by_date = [discount(date) / self.pivot(date) for date in range(self.contract.periods)]
            at_the_extreme = max(by_date) if self.contract.side > 0 else min(by_date)
        return (0.0, at_the_extreme) if self.contract.side > 0 else (at_the_extreme, math.inf)

    def kinks(self, spot: float) -> tuple[float, float]:
        # Only at date 0 can the price lie beyond the memory. The value there is linear, but it is
        # not that of a flat path, so the range must include the spot.
        contract, side = self.contract, self.contract.side
        if not self.confined:
            return -math.inf, math.inf
        start = side * max(side * math.log(spot / (contract.strike * self.pivot(0))), 0.0)
        rates, paid = (
            (p.rate for p in contract.dates.distinct_periods),
            contract.payouts.dividend_yield,
        )
        carry = max(abs(rate - paid) for rate in rates) * contract.maturity
        return min(start, -carry), max(start, carry)

    def flat_value(self, date: int, state: State) -> Array:
        """On a flat path the quoted price just grows at the rate less the yield."""
        contract, memory = self.contract, state.memory

        def growth(later: int) -> float:
            return float(contract.payouts.retained(date, later) / contract.discount(later))

        if to_come := [later for later in contract.fixing_dates if later > date]:
            later = (max if contract.side > 0 else min)(to_come, key=growth)
            price = state.price * contract.payouts.retained(date, later)
            memory = contract.remember(later, memory, price)
        return self.locked_in(State(state.price, memory=memory))


class Lookback(RunningStrike):
    """The memory is the strike, or the running extreme once that has passed the strike."""

    hints_class = _LookbackHints

    def remember(self, date: int, memory: Array | float, price: Array) -> Array:
        extreme = np.maximum if self.side > 0 else np.minimum
        return extreme(memory, price / self.discount(date))

    def payoff(self, date: int, state: State) -> Array:
        return self.discount(self.periods) * self.side * np.asarray(state.memory - self.strike)
