"""A stress test: the hedges of one market, run on the paths of another."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.garch import Garch
from erpkernels.payouts import Payouts
from erpkernels.state import Move


@dataclass(frozen=True)
class Stress:
    """Hedges that depend on a state, such as the volatility, are shown the test market's own."""

    market: Market  # that draws the test paths
    payouts: Payouts  # the dividends that are paid on them
    renumbered: tuple[int, ...] = ()  # for each state of a test chain, the hedges' number for it
    filter: Garch | None = None  # infers the volatility, if the test market has none to show

    def as_seen(self, moves: Iterable[Move]) -> Iterable[Move]:
        """The test market's moves, each with the factor that the hedges then see."""
        if self.renumbered:
            numbers = np.array(self.renumbered)
            return (move._replace(factor=numbers[np.asarray(move.factor)]) for move in moves)
        return _filtered(self.filter, moves) if self.filter else moves


def _filtered(garch: Garch, days: Iterable[Move]) -> Iterator[Move]:
    volatility = np.array(garch.initial_volatility)
    for (growth, *_), carry in zip(days, garch.daily_carries, strict=True):
        before = np.broadcast_to(volatility, np.shape(growth))
        volatility = garch.filtered(before, [np.log(growth)], [carry])[-1]
        yield Move(growth, volatility)
