"""What a party can trade. An outcome moves the state, and each instrument has a gain in it.

A problem's first instrument is the stock, whose costs and limits are the party's `Frictions`. Any
other is opened on one date and closed on the next, so its amount is no axis of the state.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from erpkernels.markets.outcomes import Outcomes
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, SecondPrice, State


class Step(NamedTuple):
    """One period. On paths, each array has an entry for each path, and there are no probabilities.

    In a quadrature, arrays are by (node, outcome), and the nodes share one value of the market's
    factor. `returns` and `probabilities` may then have one row, which serves all the nodes.
    """

    before: State
    after: State
    returns: Array  # of the stock: discounted, and with its dividends
    probabilities: Array
    second_returns: Array | None = None  # of a second stock, in a quadrature


STOCK, SECOND_STOCK = "stock", "second_stock"  # their names in results
ON_PATHS = np.empty(0)  # the probabilities of a step along paths


@dataclass(frozen=True, kw_only=True)
class Instrument(ABC):
    """A party holds an *amount* of it. Its *position* is that amount times `size`."""

    name: str = STOCK
    least: float = -math.inf  # limits on the amount
    most: float = math.inf
    cost: float = 0.0  # as a share of its price

    scales: ClassVar[bool] = True  # whether its size is in proportion to the stock's price
    remedies: ClassVar[tuple[str, ...]] = ()  # for a message, if trading it has no least risk

    @abstractmethod
    def gains(self, date: int, step: Step) -> Array:
        """The discounted gain on a position of 1 over the date's period, before costs."""

    def costs(self, date: int, step: Step) -> Array | float:
        """Of opening and closing a position of 1, long or short."""
        return 0.0

    def size(self, state: State) -> Array:
        """Any positive amount of money will do. One that makes the gains the same at every price
        lets the nodes share their work.
        """
        return state.price

    def kinks(self, date: int, before: State) -> Array | None:
        """By (node or just one, kink): the stock's returns at which the gain has a kink."""
        return None

    @property
    def axes(self) -> tuple[Axis, ...]:
        """What its size reads of the state, beside the stock's price."""
        return ()

    @property
    def limited(self) -> bool:
        """Whether a limit is anything but a ban, so that a trade cannot be scaled at will."""
        return any(0 < abs(limit) < math.inf for limit in (self.least, self.most))


@dataclass(frozen=True)
class Stock(Instrument):
    def gains(self, date: int, step: Step | Outcomes) -> Array:
        """Its total return, since the holder receives the dividends."""
        return step.returns


@dataclass(frozen=True)
class SecondStock(Instrument):
    """Trading it is free, so to sell it on each date and buy it back is the same as to keep it."""

    price: SecondPrice

    scales = False
    remedies = (
        "limit the position with second_min_shares and second_max_shares",
        "bring the two drifts nearer the rate",
        "give a correlation nearer 0",
    )

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.price,)

    def size(self, state: State) -> Array:
        """Only a position in money matters to a proxy, whose states lack this price."""
        return getattr(state, self.price.name, self.price.spot) + np.zeros(state.price.shape)

    def gains(self, date: int, step: Step) -> Array:
        if step.second_returns is not None:
            return step.second_returns
        return self.price.payouts.before(date + 1, step.after.second) / step.before.second - 1  # type: ignore[no-any-return]
