"""What every risk measure declares. How it is solved is in `plans` and `operators`."""

import math
from typing import ClassVar

from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis


class Measure:
    cash_invariant: ClassVar[bool] = True  # whether a sure gain lowers the risk by just that much
    coherent: ClassVar[bool] = True  # whether, in addition, doubling a loss doubles its risk
    has_bound: ClassVar[bool] = True  # some premium short of a superhedge brings the risk to zero

    def axes(self, market: Market) -> tuple[Axis, ...]:
        """The axes that it adds to the state, other than those that a party's trades move."""
        return ()

    def check(self, market: Market) -> None:
        """Refuse at once, and cheaply, a market in which the parameters make no sense."""

    def remarks(self, market: Market) -> list[str]:
        """What a user should know about the result."""
        return []

    def realised(self, losses: Array, probabilities: Array) -> tuple[float, float]:
        """A lower bound on the risk of a final loss with that distribution, and its noise.

        The noise is a standard deviation for one path. The default bound is the mean, as no measure
        here is below the mean.
        """
        return mean_and_deviation(losses, probabilities)


def mean_and_deviation(values: Array, probabilities: Array) -> tuple[float, float]:
    mean = float(probabilities @ values)
    return mean, math.sqrt(probabilities @ (values - mean) ** 2)
