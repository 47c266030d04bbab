"""The later part of a history, cut into paths for the backtest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.garch import Garch
from erpkernels.markets.history import History
from erpkernels.markets.moving import Volatility
from erpkernels.markets.paths import BATCH
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, Move, State, StateSpace


@dataclass(frozen=True, eq=False)
class _FirstVolatility(Axis):
    by_path: Array

    name = "first_volatility"

    @property
    def start(self) -> Any:
        return self.by_path


class _LatestVolatility(_FirstVolatility):
    name = Volatility.name

    def move(self, date: int, before: State, move: Move, price: Array) -> Array | int:
        return move.regime


class Windows:
    """Real prices at the hedging dates, each window scaled to start at the spot.

    Under GARCH each also has the volatility that the prices up to each of its dates imply.
    """

    def __init__(self, history: History, contract: Contract, garch: Garch | None = None) -> None:
        first, self._prices = history.split(contract.maturity), np.array(history.prices)
        dates, self._contract = np.arange(contract.periods + 1), contract
        self._offsets = np.round(dates * contract.time(1) * history.per_year).astype(int)
        self._volatilities = None
        if garch:
            self._offsets = dates * garch.days
            discounted = np.array(history.log_returns) - garch.rate * garch.day
            self._volatilities = garch.filtered(garch.volatility, discounted)
        self._starts = np.arange(first, self._prices.size - self._offsets[-1])
        self.count, self.first_date = self._starts.size, history.dates[first]
        self.independent = int((self._prices.size - 1 - first) // self._offsets[-1])

    @property
    def first_volatilities(self) -> Array:
        assert self._volatilities is not None
        return self._volatilities[self._starts]

    def batches(self, space: StateSpace) -> Iterator[Iterator[State]]:
        return (
            self._states(self._starts[i : i + BATCH], space) for i in range(0, self.count, BATCH)
        )

    def _states(self, starts: Array, space: StateSpace) -> Iterator[State]:
        days = np.add.outer(self._offsets, starts)
        growths = self._prices[days[1:]] / self._prices[days[:-1]] * self._contract.discount(1)
        if self._volatilities is None:
            return space.follow(map(Move, growths))
        first, *later = self._volatilities[days]
        others = (axis for axis in space.axes if axis.name != Volatility.name)
        axes = (*others, _FirstVolatility(first), _LatestVolatility(first))
        return space._replace(axes=axes).follow(map(Move, growths, later))
