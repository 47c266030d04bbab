"""GJR-GARCH, by trading day. With v the annual variance, d a day in years and z standard normal,

    log return = (drift - rate - v/2) d + √(v d) z,
    v′ = (1 - p) volatility² + ((α + γ [z < 0]) z² + β) v,    p = α + γ/2 + β,

where γ is the leverage and p the persistence.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from erpkernels.markets.base import PHASES
from erpkernels.markets.daily_density import steps_of_days
from erpkernels.markets.daily_law import law_of_days
from erpkernels.markets.joint_law import JointLaw
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.outcomes import Outcomes, extents_around, normal_points
from erpkernels.markets.return_law import with_exact_mean
from erpkernels.numerics.arrays import Array
from erpkernels.time_grid import Period

_LAW_SHARE, _LAW_POWER = 0.7, 0.8  # tuned; see `_for_a_law`
_MOST_DAILY_VARIANCE = 1e4  # a cap on one day's variance, so that an explosive path cannot overflow


def _for_a_law(resolution: float) -> float:
    """The resolution of each node's law, which errs far less than reading between the nodes."""
    return float(_LAW_SHARE * resolution**_LAW_POWER)


@dataclass(frozen=True)
class Garch(MovingVariance):
    alpha: float
    leverage: float
    beta: float
    day: float  # in years

    def days_in(self, period: Period) -> int:
        return round(period.length / self.day)

    @property
    def persistence(self) -> float:
        return self.alpha + self.leverage / 2 + self.beta

    def _next(self, variance: Any, shock: Any) -> Any:
        weight = self.alpha + self.leverage * (shock < 0)
        floor = (1 - self.persistence) * self.volatility**2
        return floor + (weight * shock * shock + self.beta) * variance

    def shocks(self, period: Period) -> int:
        return self.days_in(period)

    def _day(self, variance: Array, shock: Array) -> tuple[Array, Array]:
        """The log return less its carry, and the next variance."""
        deviation = np.sqrt(variance * self.day)
        following = np.minimum(self._next(variance, shock), _MOST_DAILY_VARIANCE / self.day)
        return deviation * (shock - deviation / 2), following

    def joint_laws(
        self, period: Period, volatilities: tuple[float, ...], resolution: float
    ) -> list[JointLaw]:
        days = self.days_in(period)
        return [
            law_of_days(self._day, days, own**2, self.exact(period, own), _for_a_law(resolution))
            for own in volatilities
        ]

    def sample_steps(self, regimes: int, detail: float) -> float:
        every = map(self.days_in, self.dates.distinct_periods)
        return regimes * sum(steps_of_days(days, _for_a_law(detail)) for days in every if days > 1)

    def evolve(self, period: Period, variance: Array, shocks: Array) -> tuple[Array, Array]:
        total = np.full(shocks.shape[1], self.carry(period))
        for shock in shocks:
            move, variance = self._day(variance, shock)
            total += move
        return total, variance

    @property
    def daily_carries(self) -> list[float]:
        """The `carry` of each day up to maturity."""
        every = ((period, self.days_in(period)) for period in self.dates.by_period)
        return [self.carry(period) / days for period, days in every for _ in range(days)]

    def filtered(
        self, start: Any, log_returns: Iterable[Any], carries: Iterable[float] | None = None
    ) -> Array:
        """The volatility before and after each day, from its discounted total log return.

        For many paths at once, `start` and each day's return are arrays. The days are the first of
        the option's life, unless they are given `carries` of their own.
        """
        variances = [start**2]
        for log_return, carry in zip(log_returns, carries or self.daily_carries, strict=False):
            variance = variances[-1]
            surprise = log_return - carry + variance / 2 * self.day
            following = self._next(variance, surprise / np.sqrt(variance * self.day))
            variances.append(np.minimum(following, _MOST_DAILY_VARIANCE / self.day))
        return np.sqrt(variances)

    def expected(self, variance: float, time: float) -> tuple[float, float]:
        left, excess = self.persistence ** round(time / self.day), variance - self.volatility**2
        total = self.volatility**2 * time + excess * self.day * (1 - left) / (1 - self.persistence)
        return self.volatility**2 + excess * left, total

    def extremes(self, start: float, deviations: float) -> tuple[float, float]:
        """The lowest and the highest volatility to allow for, from that start.

        The lowest comes after days with no shock. The highest comes after a run of equal shocks
        whose squares sum to `deviations`², and runs of several lengths are tried.
        """
        days, long_run = round(self.dates.times[-2] / self.day), self.volatility**2
        floor = (1 - self.persistence) * long_run / (1 - self.beta)
        lowest = floor + (start**2 - floor) * self.beta**days
        usual = max(start**2, self.expected(start**2, days * self.day)[0])
        runs = np.unique(np.geomspace(1, days, 12).round())
        weight = self.alpha + max(self.leverage, 0.0)
        growth = runs * np.log1p(np.maximum(weight * deviations**2 / runs + self.beta - 1, 0.0))
        most = usual * math.exp(min(growth.max(), 50.0)) + weight * long_run
        return math.sqrt(lowest), math.sqrt(most)

    def _one_day(
        self, period: Period, volatility: float, resolution: float, phase: float
    ) -> Outcomes:
        carry, deviation = self.carry(period), volatility * math.sqrt(self.day)
        mean = carry - deviation**2 / 2
        shocks, probabilities = normal_points(-mean / deviation, resolution, phase)
        following = self._next(volatility**2, shocks)
        following *= self.expected(volatility**2, self.day)[0] / (probabilities @ following)
        x, extents = (mean + deviation * each for each in (shocks, extents_around(shocks)))
        return with_exact_mean(x, probabilities, np.sqrt(following), extents, carry)

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        if self.days_in(period) > 1:
            return super().outcomes(period, factor, resolution, phase)
        return self._one_day(period, factor, resolution, phase)

    def outcomes_from(
        self,
        volatilities: tuple[float, ...],
        period: Period,
        shift: int | None,
        resolution: float,
        detail: float,
    ) -> list[Outcomes]:
        """One day has one shock, which gives its law directly."""
        if self.days_in(period) > 1:
            return super().outcomes_from(volatilities, period, shift, resolution, detail)
        count = min(self.periods, PHASES)
        phase = ((self.periods - 1 if shift is None else shift) % count + 0.5) / count
        return [self._one_day(period, at, resolution, phase) for at in volatilities]
