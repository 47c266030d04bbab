"""Options that pay 1 if the final price is above the strike (a call) or below it (a put)."""

from erpkernels.contracts.base import Contract, is_beyond
from erpkernels.contracts.hints import Hints
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class _DigitalHints(Hints):
    @property
    def most_paid(self) -> float:
        return float(self.contract.quantity * self.contract.discount(self.contract.periods))

    def concentration_points(self, date: int) -> list[float]:
        contract = self.contract
        return [contract.strike * self.pivot(date) + contract.payouts.cash_to_come(date)]


class Digital(Contract):
    hints_class = _DigitalHints

    def payoff(self, date: int, state: State) -> Array:
        discount = self.discount(date)
        return discount * is_beyond(state.price, discount * self.strike, self.side)
