"""Options on the price at maturity."""

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.errors import InputError
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class European(Contract):
    def payoff(self, date: int, state: State) -> Array:
        discount = self.discount(date)
        if self.function is None:
            strike = discount * self.strike
            return np.maximum(state.price - strike if self.side > 0 else strike - state.price, 0.0)
        prices = state.price / discount
        try:
            amounts = np.broadcast_to(np.asarray(self.function(prices), dtype=float), prices.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"payoff failed on an array of prices ({error}). It must return one amount for "
                "each price: write it with numpy, as in lambda s: np.maximum(s - 100, 0).",
                "payoff",
            ) from error
        if not np.isfinite(amounts).all():
            where = prices[~np.isfinite(amounts)].flat[0]
            raise InputError(
                f"payoff is not finite at a price of {where:g}. Define it for every price.",
                "payoff",
            )
        return discount * amounts

    @property
    def convex(self) -> bool:
        """A put's payoff stops growing where a dividend would take the price below zero."""
        return self.function is None and not (self.side < 0 and self.payouts.may_ruin)
