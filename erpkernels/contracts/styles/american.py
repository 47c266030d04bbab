"""Options on the price at a date of the buyer's choice."""

from erpkernels.contracts.styles.european import European
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class American(European):
    @property
    def american(self) -> bool:
        return True

    def might_exercise(self, date: int, state: State) -> Array:
        if self.physical or not self.convex:
            return super().might_exercise(date, state)
        strike = self.discount(date) * self.strike
        return state.price > strike if self.side > 0 else state.price < strike
