"""The price and the total return under u1, whose corridor confines the latter.

They differ if the stock pays dividends.
"""

from typing import Any

import numpy as np

from erpkernels.contracts.memory import Memory
from erpkernels.numerics.arrays import Array
from erpkernels.payouts import Payouts
from erpkernels.state import State

_LEAST_SHARE = 1e-9


def share_left_by(payouts: Payouts) -> Memory:
    """The price over the total return. Cash dividends make it depend on the path."""

    def rule(date: int, share: Any, total: Array) -> Array:
        return np.maximum(payouts.after(date, share * total) / total, _LEAST_SHARE)

    return Memory(1.0, rule, name="share")


def total_of(state: State, date: int, payouts: Payouts) -> Array:
    """The state's total return. If it has none, that of a path which was flat since date 1."""
    if not payouts.cash:
        return state.price / payouts.retained(0, date)
    if getattr(state, "total", None) is not None:
        return state.total + np.zeros_like(state.price)
    paid = sum(payouts.cash_at(past) / payouts.retained(0, past) for past in range(date + 1))
    return state.price / payouts.retained(0, date) + paid
