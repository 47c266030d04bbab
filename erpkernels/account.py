"""The axes of the state that a party's own trades move, and the market's moves alone do not."""

from dataclasses import dataclass

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, State


@dataclass(frozen=True, eq=False)
class Holding(Axis):
    """The shares that a party holds on arriving at a date. It matters only if trading costs."""

    low: float  # the usual range
    high: float

    name = "holding"

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array]:
        holdings = np.linspace(self.low, self.high, count)
        return holdings, holdings[:, None]


@dataclass(frozen=True, eq=False)
class Wealth(Axis):
    """The money that a party started with, plus its trading gains, less what it has paid out."""

    hedging_error: float  # typical of a delta hedge over the option's life

    name = "wealth"

    def around(self, centre: float, count: int) -> Array:
        """For display: `count` amounts around the centre, one hedging error apart."""
        return centre + self.hedging_error * (np.arange(count) - count // 2)
