"""Options on the price at maturity."""

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.contracts.hints import Hints
from erpkernels.errors import InputError
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class VanillaHints(Hints):
    @property
    def convex(self) -> bool:
        """A call or a put is convex, except a put on a stock that a cash dividend may ruin.

        The price stops at zero, and the put's payoff stops growing there.
        """
        contract = self.contract
        return contract.function is None and not (contract.side < 0 and contract.payouts.may_ruin)


class European(Contract):
    hints_class = VanillaHints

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
