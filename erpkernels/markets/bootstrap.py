"""A market that repeats stretches of a real history."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.markets.history import History
from erpkernels.markets.outcomes import Outcomes, thinned
from erpkernels.numerics.arrays import Array
from erpkernels.state import Move
from erpkernels.time_grid import Period

_BLOCK_YEARS = 0.25  # long enough to keep a cluster of volatility together
_AS_GOOD_AS_A_DENSITY = 1_000  # distinct outcomes
_NO_VARIANCE = 1e-6  # relative to one return's standard deviation: less is rounding error


@dataclass(frozen=True)
class Bootstrap(Market):
    """The circular block bootstrap of Politis and Romano (1992), on a history's returns.

    The returns are shifted and scaled to have the market's drift and volatility. A second stock's
    are drawn from the same dates, and are also turned to have the market's correlation.
    """

    history: History

    @property
    def smooth(self) -> bool:
        return False

    @property
    def dense(self) -> bool:
        return _distinct(self, self.dates.mean_period) >= _AS_GOOD_AS_A_DENSITY

    def stride(self, period: Period) -> int:
        """Observations in a period."""
        return max(1, round(period.length * self.history.per_year))

    @property
    def block(self) -> int:
        """Consecutive periods of the history in one block of a path."""
        return max(
            1, round(min(_BLOCK_YEARS, self.history.years / 8) / self.dates.mean_period.length)
        )

    def listed_outcomes(self, period: Period) -> list[Outcomes]:
        growths, *second = _growths(self, period)
        probabilities, regimes = (
            np.full(growths.size, 1 / growths.size),
            np.zeros(growths.size, int),
        )
        return [Outcomes(growths - 1, probabilities, regimes, None, *(own - 1 for own in second))]

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        return thinned(self.listed_outcomes(period)[0], resolution)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        for date, period in enumerate(self.dates.by_period):
            growths = _growths(self, period)
            if date % self.block == 0:
                days = rng.integers(growths[0].size, size=paths)
            first, *second = (own.take(days, mode="wrap") for own in growths)
            yield Move(first, 0, *second)
            days += self.stride(period)


@lru_cache(maxsize=8)
def _distinct(market: Bootstrap, period: Period) -> int:
    return np.unique(_growths(market, period)[0].round(9)).size


def _sums(history: History, stride: int) -> tuple[Array, float]:
    """Of the centred log returns over the stride from each observation, and their deviation."""
    centred = np.array(history.log_returns) - np.mean(history.log_returns)
    running = np.cumsum(np.r_[0.0, np.resize(centred, centred.size + stride)])
    sums = (running[stride:] - running[:-stride])[: centred.size]
    # With serial correlation, the variance of a sum of days is not the sum of their variances.
    if (deviation := sums.std(ddof=1)) < _NO_VARIANCE * centred.std():
        raise InputError(
            f"In {history}, the returns over {stride} prices never vary. Check that the column "
            "holds prices, or change periods.",
            "history",
        )
    return sums, deviation


def _with_correlation(first: Array, second: Array, correlation: float) -> Array:
    """The second's scores, mixed afresh from the first's and from what those do not explain."""
    own, wanted = second - first * (first @ second) / (first @ first), math.sqrt(1 - correlation**2)
    if own.std() < _NO_VARIANCE < wanted / 10:
        raise InputError(
            f"The two stocks' returns are in proportion, so they cannot have a correlation of "
            f"{correlation:g}. Check that second_ticker names another stock.",
            "correlation",
        )
    return correlation * first + wanted * own / max(own.std(ddof=1), _NO_VARIANCE)


@lru_cache(maxsize=32)
def _growths(market: Bootstrap, period: Period) -> list[Array]:
    """By stock, the discounted growth over the period that starts at each observation."""
    stride, root = market.stride(period), math.sqrt(period.length)
    sums, deviation = _sums(market.history, stride)
    unscaled = [(np.exp(sums * market.volatility * root / deviation), market.carry(period))]
    if second := market.second:
        own, own_deviation = _sums(market.history.second, stride)
        scores = _with_correlation(sums / deviation, own / own_deviation, second.correlation)
        unscaled.append((np.exp(scores * second.volatility * root), market.second_carry(period)))
    return [growths * math.exp(carry) / growths.mean() for growths, carry in unscaled]
