"""The later part of a history, cut into paths for the backtest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.garch import Garch
from erpkernels.markets.history import History
from erpkernels.markets.moving import Volatility
from erpkernels.markets.paths import BATCH
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, Move, State, StateSpace

_DAILY = 200  # prices a year, above which a history has one for each session


@dataclass(frozen=True, eq=False)
class _FirstVolatility(Axis):
    by_path: Array

    name = "first_volatility"

    @property
    def start(self) -> Any:
        return self.by_path


class _LatestVolatility(_FirstVolatility):
    name = Volatility.name

    def move(self, date: int, before: State, move: Move, price: Array) -> Array | float:
        return move.factor


class Windows:
    """Real prices at the hedging dates, each window scaled to start at the spot.

    Under GARCH each also has the volatility that the prices up to each of its dates imply.
    """

    def __init__(
        self,
        history: History,
        contract: Contract,
        garch: Garch | None = None,
        sessions: Sequence[int] = (),
    ) -> None:
        """`sessions` has the trading days up to each date, if a calendar has counted them."""
        first, self._prices = history.split(contract.maturity), np.array(history.prices)
        self._second_prices = np.array(history.second_prices)
        self._discounts = np.exp([[-period.interest] for period in contract.dates.by_period])
        self._offsets = np.round(np.array(contract.dates.times) * history.per_year).astype(int)
        self._volatilities = None
        if sessions and history.per_year > _DAILY:
            self._offsets = np.array(sessions)
        if garch:
            self._offsets = np.cumsum([0, *map(garch.days_in, contract.dates.by_period)])
            undiscounted = repeat(garch.drift * garch.day)
            self._volatilities = garch.filtered(garch.volatility, history.log_returns, undiscounted)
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
        growths = self._prices[days[1:]] / self._prices[days[:-1]] * self._discounts
        if (second := self._second_prices).size:
            seconds = second[days[1:]] / second[days[:-1]] * self._discounts
            return space.follow(map(Move, growths, repeat(0), seconds))
        if self._volatilities is None:
            return space.follow(map(Move, growths))
        first, *later = self._volatilities[days]
        others = (axis for axis in space.axes if axis.name != Volatility.name)
        axes = (*others, _FirstVolatility(first), _LatestVolatility(first))
        return space._replace(axes=axes).follow(map(Move, growths, later))
