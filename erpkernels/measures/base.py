"""What every risk measure says of itself. How it is solved is in `solvers`."""

from typing import ClassVar

from erpkernels.markets.base import Market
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
