"""The dates and their discount factors, which a contract and its market share.

Dates are numbered from 0, today, to K, maturity. Period k runs from date k to date k + 1. They are
the rebalancing dates, and any fixings that lie between those.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple


def _rounded(number: float) -> float:
    """Periods that differ only by rounding error become equal, and then share one quadrature."""
    return round(number, 13) if abs(number) > 1e-4 else float(f"{number:.9g}")


class Period(NamedTuple):
    length: float  # in years
    rate: float  # the forward rate over it, continuously compounded
    # Under a volatility curve, its forward variance over the mean variance up to maturity.
    relative_variance: float = 1.0

    @property
    def variance_time(self) -> float:
        """The years that would give its variance at the mean volatility."""
        return self.length * self.relative_variance

    @property
    def interest(self) -> float:
        return self.rate * self.length


@dataclass(frozen=True)
class TimeGrid:
    """
    >>> dates = TimeGrid.through([0.25, 1.0], rates=[0.04, 0.02])
    >>> dates.periods, dates.by_period[1].length, round(dates.discount(2), 4)
    (2, 0.75, 0.9753)
    """

    times: tuple[float, ...]  # of dates 0..K, in years
    by_period: tuple[Period, ...]

    @classmethod
    @lru_cache(maxsize=64)
    def even(cls, maturity: float, periods: int, rate: float) -> "TimeGrid":
        times = (*(maturity * date / periods for date in range(periods)), maturity)
        return cls(times, (Period(maturity / periods, rate),) * periods)

    @classmethod
    def through(cls, times: Sequence[float], rates: Sequence[float]) -> "TimeGrid":
        """From the increasing times of dates 1..K, and the forward rate up to each."""
        lengths = (_rounded(end - start) for start, end in pairwise((0.0, *times)))
        every = zip(lengths, rates, strict=True)
        return cls((0.0, *times), tuple(Period(*own) for own in every))

    def with_variances(self, relative: Sequence[float]) -> "TimeGrid":
        every = zip(self.by_period, map(_rounded, relative), strict=True)
        return TimeGrid(self.times, tuple(p._replace(relative_variance=x) for p, x in every))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Computed once, as many caches are keyed by a contract or a market."""
        return hash((self.times, self.by_period))

    @cached_property
    def periods(self) -> int:
        return len(self.by_period)

    @property
    def maturity(self) -> float:
        return self.times[-1]

    @cached_property
    def distinct_periods(self) -> tuple[Period, ...]:
        return tuple(dict.fromkeys(self.by_period))

    @property
    def is_even(self) -> bool:
        """Whether all periods have one length, one rate and one variance."""
        return len(self.distinct_periods) == 1

    @cached_property
    def mean_period(self) -> Period:
        """Its rate is the zero rate to maturity."""
        if self.is_even:
            return self.by_period[0]
        return Period(self.maturity / self.periods, self.interest[-1] / self.maturity)

    @cached_property
    def interest(self) -> tuple[float, ...]:
        """By date, minus the logarithm of the discount factor."""
        if self.is_even:  # without the rounding error of a long sum
            return tuple(self.by_period[0].rate * time for time in self.times)
        return tuple(accumulate((period.interest for period in self.by_period), initial=0.0))

    def years(self, start: int, end: int) -> float:
        """Between two dates. Equal periods give exactly equal results, so caches can match them."""
        if self.is_even:
            return self.by_period[0].length * (end - start)
        return self.times[end] - self.times[start]

    def variance_time(self, start: int, end: int) -> float:
        """As `years`, with each period weighted by its relative variance."""
        if self.is_even:
            return self.years(start, end)
        return self._variance_times[end] - self._variance_times[start]

    @cached_property
    def _variance_times(self) -> tuple[float, ...]:
        return tuple(accumulate((period.variance_time for period in self.by_period), initial=0.0))

    def discount(self, date: int) -> float:
        """Today's value of 1 paid on the date. Past maturity, the last period repeats."""
        if date <= self.periods:
            return math.exp(-self.interest[date])
        return math.exp(-self.interest[-1] - (date - self.periods) * self.by_period[-1].interest)
