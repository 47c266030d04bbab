"""A stage of u1 whose table has something other than the price on its price axis."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from erpkernels.measures.total_return import total_of
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Stage
from erpkernels.payouts import Payouts
from erpkernels.state import State


@dataclass(frozen=True, eq=False)
class Moved:
    table: Stage
    move: Callable[[State], State]  # to the state at which the table is read

    def value(self, state: State) -> Array:
        return self.table.value(self.move(state))

    def hedge(self, state: State) -> Array:
        return self.table.hedge(self.move(state))

    def without_values(self) -> "Moved":
        return replace(self, table=self.table.without_values())


def in_totals(table: Stage, date: int, payouts: Payouts) -> Moved:
    """For a stock that pays dividends, whose table is by its total return."""

    def move(state: State) -> State:
        total = total_of(state, date, payouts)
        return state.replaced(price=total, share=state.price / total)

    return Moved(table, move)


def marked_up(table: Stage, markup: float) -> Moved:
    """For a table that is by the shadow price."""
    return Moved(table, lambda state: state.replaced(price=state.price * (1 + markup)))
