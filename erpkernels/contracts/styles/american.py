"""Options on the price at a date of the buyer's choice."""

from erpkernels.contracts.styles.european import European, VanillaHints
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class _AmericanHints(VanillaHints):
    def might_exercise(self, date: int, state: State) -> Array:
        """Only in the money, unless delivery of a share could save the buyer a costly trade."""
        contract = self.contract
        if contract.physical or not self.convex:
            return super().might_exercise(date, state)
        strike = contract.discount(date) * contract.strike
        return state.price > strike if contract.side > 0 else state.price < strike


class American(European):
    hints_class = _AmericanHints

    @property
    def american(self) -> bool:
        return True
