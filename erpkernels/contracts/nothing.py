"""The contract that is left once an option has been exercised."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.contracts.hints import Hints
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class _NothingHints(Hints):
    convex = True


@dataclass(frozen=True)
class Nothing(Contract):
    """It pays nothing, so its risk is the paper's V(1): that of trading alone."""

    exercised: Contract | None = field(default=None, kw_only=True)  # the option that it follows

    hints_class = _NothingHints

    @classmethod
    def after(cls, contract: Contract) -> "Nothing":
        terms = {own.name: getattr(contract, own.name) for own in fields(Contract)}
        return replace(
            cls(**terms, exercised=contract), function=None, breakpoints=(), physical=False
        )

    def payoff(self, date: int, state: State) -> Array:
        return np.zeros(state.price.shape)
