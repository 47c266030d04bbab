"""From each party's risk to the fair price interval, and the price that equates the two risks."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from erpkernels.measures.base import Measure
from erpkernels.numerics.roots import root_near

_FIRST_STEP = 1e-3  # of the spot, in the search for a premium


class Outlook(NamedTuple):
    """A party's least risk from one state on, by the money that it has."""

    measure: Measure
    capital: float  # that brings the risk to zero, or near it if the measure has no bound
    risk_with: Callable[[float], float]

    @classmethod
    def between(cls, around: "Sequence[tuple[float, Outlook]]") -> "Outlook":
        """Interpolated, from the weight and the outlook of each node around a state."""
        return cls(
            around[0][1].measure,
            sum(weight * own.capital for weight, own in around),
            lambda capital: sum(weight * own.risk_with(capital) for weight, own in around),
        )

    @property
    def bound(self) -> float:
        return self.capital if self.measure.has_bound else math.nan

    def capital_for(self, risk: float, spot: float) -> float:
        if self.measure.cash_invariant or not risk:
            return self.capital - risk
        return root_near(lambda own: self.risk_with(own) - risk, self.capital, _FIRST_STEP * spot)


class Prices(NamedTuple):
    """A bound is NaN if its party's measure has none."""

    lower: float
    price: float
    upper: float
    equal_risk: float


def prices_of(writer: Outlook, buyer: Outlook, spot: float) -> Prices:
    # Under cash-invariant measures the price is the midpoint (the paper's Proposition 1).
    price, equal_risk = (writer.capital - buyer.capital) / 2, (writer.capital + buyer.capital) / 2
    if not (writer.measure.cash_invariant and buyer.measure.cash_invariant):

        def writers_excess(premium: float) -> float:
            return writer.risk_with(premium) - buyer.risk_with(-premium)

        price = root_near(writers_excess, price, max(abs(equal_risk), _FIRST_STEP * spot))
        equal_risk = writer.risk_with(price)
    return Prices(0.0 - buyer.bound, price, writer.bound, equal_risk)
