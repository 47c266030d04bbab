"""A call or a put on a basket of two stocks, on their spread, or on the best or the worst."""

from dataclasses import dataclass, field, fields

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.contracts.hints import Hints
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, SecondPrice, State


class _TwoStockHints(Hints):
    never_negative = True

    @property
    def most_paid(self) -> float | None:
        most = self.contract.plain.hints.most_paid
        return most and self.contract.quantity * most


@dataclass(frozen=True)
class OnTwoStocks(Contract):
    """The `plain` contract, with an *underlying* made of both prices in place of the first.

    A spread's strike can be zero, so only `plain` has it. This `strike` is just a scale for grids.
    """

    hints_class = _TwoStockHints

    plain: Contract = field(kw_only=True)
    second: SecondPrice = field(kw_only=True)
    written_on: str = field(kw_only=True)  # basket, best or worst
    weight: float = field(kw_only=True)  # of the second stock in a basket

    @classmethod
    def of(
        cls, plain: Contract, spot: float, second: SecondPrice, written_on: str, weight: float
    ) -> "OnTwoStocks":
        terms = {each.name: getattr(plain, each.name) for each in fields(Contract)}
        terms["strike"] = max(spot, abs(weight) * second.spot)
        return cls(**terms, plain=plain, second=second, written_on=written_on, weight=weight)

    @property
    def american(self) -> bool:
        return self.plain.american

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.second,)

    def payoff(self, date: int, state: State) -> Array:
        if self.written_on == "basket":
            return self.plain.payoff(date, State(state.price + self.weight * state.second))
        choose = np.maximum if self.written_on == "best" else np.minimum
        return self.plain.payoff(date, State(choose(state.price, state.second)))

    def breakpoints_at(self, date: int) -> Array:
        """None is at one price of the first stock."""
        return np.empty(0)
