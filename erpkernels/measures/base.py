"""What every risk measure says of itself. How it is solved is in `solvers`."""

import math
from typing import ClassVar

from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis


class Measure:
    cash_invariant: ClassVar[bool] = True  # a sure gain lowers the risk by just as much
    coherent: ClassVar[bool] = True  # also, twice the position has twice the risk

    def axes(self, market: Market) -> tuple[Axis, ...]:
        """What it adds to the state that the market's moves alone determine."""
        return ()

    def check(self, market: Market) -> None:
        """Refuse at once, and cheaply, a market in which the parameters make no sense."""

    def remarks(self, market: Market) -> list[str]:
        """What a user should know about the result."""
        return []

    def realised(self, losses: Array, chances: Array) -> tuple[float, float]:
        """At most the risk of a final loss with that distribution, and one path's noise in it.

        No measure here is below the mean.
        """
        return mean_and_deviation(losses, chances)


def mean_and_deviation(values: Array, chances: Array) -> tuple[float, float]:
    mean = float(chances @ values)
    return mean, math.sqrt(chances @ (values - mean) ** 2)
