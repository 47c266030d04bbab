"""With dividends, u1's bands hold the total return, and the price is only a share of that."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from erpkernels.contracts.memory import Memory
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Stage
from erpkernels.payouts import Payouts
from erpkernels.state import State

_LEAST_SHARE = 1e-9


class Share(Memory):
    """The price over the total return. Cash dividends make it depend on the path."""

    name = "share"

    @classmethod
    def left_by(cls, payouts: Payouts) -> "Share":
        def rule(date: int, share: Any, total: Array) -> Array:
            return np.maximum(payouts.after(date, share * total) / total, _LEAST_SHARE)

        return cls(1.0, rule)


def total_of(state: State, date: int, payouts: Payouts) -> Array:
    """If the state does not say, as if the stock had earned just the rate since date 1."""
    if not payouts.cash:
        return state.price / payouts.kept(date)
    if getattr(state, "total", None) is not None:
        return state.total + np.zeros_like(state.price)
    paid = sum(payouts.cash_at(past) / payouts.kept(past) for past in range(date + 1))
    return state.price / payouts.kept(date) + paid


@dataclass(frozen=True)
class InTotals:
    """A stage whose table has total returns for its columns."""

    table: Stage
    date: int
    payouts: Payouts

    def _in_totals(self, state: State) -> State:
        total = total_of(state, self.date, self.payouts)
        return state.replaced(price=total, share=state.price / total)

    def value(self, state: State) -> Array:
        return self.table.value(self._in_totals(state))

    def hedge(self, state: State) -> Array:
        return self.table.hedge(self._in_totals(state))

    def without_values(self) -> "InTotals":
        return replace(self, table=self.table.without_values())
