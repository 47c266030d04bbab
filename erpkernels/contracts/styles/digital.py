"""Options that pay 1 if the final price is above the strike (a call) or below it (a put)."""

from erpkernels.contracts.base import Contract, is_beyond
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class Digital(Contract):
    def payoff(self, date: int, state: State) -> Array:
        discount = self.discount(date)
        return discount * is_beyond(state.price, discount * self.strike, self.side)

    @property
    def most_paid(self) -> float:
        return self.discount(self.periods)

    def landmarks(self, date: int) -> list[float]:
        return [self.strike * self.pivot(date) + self.payouts.cash_to_come(date)]
