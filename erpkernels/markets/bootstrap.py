"""A market that repeats stretches of a real history."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.history import History
from erpkernels.markets.outcomes import Outcomes, thinned
from erpkernels.numerics.arrays import Array
from erpkernels.state import Move

_BLOCK_YEARS = 0.25  # long enough to keep a cluster of volatility together
_AS_GOOD_AS_A_DENSITY = 1_000  # distinct outcomes


@dataclass(frozen=True)
class Bootstrap(Market):
    """A circular block bootstrap, moved to the market's drift and scaled to its volatility."""

    history: History

    @property
    def smooth(self) -> bool:
        return False

    @property
    def dense(self) -> bool:
        return _distinct(self) >= _AS_GOOD_AS_A_DENSITY

    @property
    def stride(self) -> int:
        """Observations in a period."""
        return max(1, round(self.step * self.history.per_year))

    def unmerged(self) -> list[Outcomes]:
        growths = _growths(self)
        chances = np.full(growths.size, 1 / growths.size)
        return [Outcomes(growths - 1, chances, np.zeros(growths.size, int))]

    def outcomes(self, resolution: float, phase: float = 0.5) -> list[Outcomes]:
        return [thinned(every, resolution) for every in self.unmerged()]

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        growths, block = (
            _growths(self),
            max(1, round(min(_BLOCK_YEARS, self.history.years / 8) / self.step)),
        )
        for date in range(self.periods):
            if date % block == 0:
                starts = rng.integers(growths.size, size=paths)
            yield Move(growths.take(starts + date % block * self.stride, mode="wrap"))


@lru_cache(maxsize=8)
def _distinct(market: Bootstrap) -> int:
    return np.unique(_growths(market).round(9)).size


@lru_cache(maxsize=8)
def _growths(market: Bootstrap) -> Array:
    """The discounted growth over the period that starts at each observation."""
    history, stride = market.history, market.stride
    centred = np.array(history.log_returns) - np.mean(history.log_returns)
    running = np.cumsum(np.r_[0.0, np.resize(centred, centred.size + stride)])
    rounding = math.sqrt(market.step * history.per_year / stride)
    sums = (running[stride:] - running[:-stride])[: centred.size]
    growths = np.exp(sums * rounding * market.volatility / history.estimates["volatility"])
    return growths * math.exp((market.drift - market.rate) * market.step) / growths.mean()
