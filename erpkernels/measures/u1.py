"""The paper's U₁′: at every date the cumulative log return is within Γσ√t of its mean.

The returns allowed at a date are its *corridor*. The set is cut down so that a path may always stay
flat from where it is. Each corridor is then the intersection of all the later ones.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.markets.base import Market
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.numerics.logarithm import logs
from erpkernels.state import Axis, Move, State


@lru_cache(maxsize=32)
def _centres_and_widths(market: Market) -> tuple[Array, Array]:
    times = np.array(market.dates.times[1:])
    centres = market.log_drift * times
    if not market.dates.is_even:  # the rate changes, and the discounted price's drift with it
        centres = np.cumsum([*map(market.carry, market.dates.by_period)])
        centres -= market.volatility**2 / 2 * times
    return centres, market.volatility * np.sqrt(times)


@kernel
def _further(points: Array, centres: Array, per_width: Array) -> Array:
    """Each point's distance, in widths, from whichever of two centres is further."""
    return np.maximum(
        np.abs(points - centres[0]) * per_width[0], np.abs(points - centres[1]) * per_width[1]
    )


@dataclass(frozen=True)
class TotalReturn(Axis):
    """What the discounted price would be if no dividend had been paid."""

    spot: float

    name = "total"

    @property
    def start(self) -> float:
        return self.spot

    def move(self, date: int, before: State, move: Move, price: Array) -> Array:
        return before.total * move.growth

    def usual(self, date: int, state: State) -> None:
        return None


@dataclass(frozen=True)
class U1(WorstCase):
    def axes(self, market: Market) -> tuple[Axis, ...]:
        return (TotalReturn(market.spot),)

    def corridors(self, market: Market) -> tuple[Array, Array]:
        """The lowest and the highest total return, as a discounted price, at dates 1..K."""
        centres, widths = _centres_and_widths(market)
        flat = float(np.max(np.abs(centres) / widths))
        if self.gamma <= flat:
            raise NoPriceError(
                f"Market risk is unbounded under u1: with gamma = {self.gamma:.4g} a flat path is "
                "not inside the set, so trading the stock gains without risk. "
                f"Raise gamma above {flat:.4g}, or bring the drift nearer the rate."
            )
        low = np.maximum.accumulate((centres - self.gamma * widths)[::-1])[::-1]
        high = np.minimum.accumulate((centres + self.gamma * widths)[::-1])[::-1]
        return market.spot * np.exp(low), market.spot * np.exp(high)

    def budget_at(self, market: Market, deviations: float) -> float:
        return deviations + abs(market.log_drift) * market.maturity / market.life_deviation

    def budget_needed(self, market: Market, date: int, state: State) -> Array:
        # A path that stays flat at x must fit every later corridor. With one drift m, its score
        # (x - mt) / σ√t is furthest from zero at the next date or at the last, so those two do.
        centres, widths = _centres_and_widths(market)
        points, spot = logs(state.total), np.log(market.spot)
        checked = range(date - 1, date if market.dates.is_even else market.periods)
        pairs = ([later, -1] for later in checked)
        return reduce(
            np.maximum, (_further(points, spot + centres[p], 1 / widths[p]) for p in pairs)
        )
