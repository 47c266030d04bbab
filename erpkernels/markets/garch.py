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
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.outcomes import Outcomes, cells_around, normal_points
from erpkernels.markets.return_law import with_exact_mean
from erpkernels.numerics.arrays import Array

_WILDEST = 1e4  # a day's variance, at which an explosive path stops growing


@dataclass(frozen=True)
class Garch(MovingVariance):
    alpha: float
    leverage: float
    beta: float
    days: int  # in a period

    @property
    def day(self) -> float:
        return self.step / self.days

    @property
    def persistence(self) -> float:
        return self.alpha + self.leverage / 2 + self.beta

    def _next(self, variance: Any, shock: Any) -> Any:
        weight = self.alpha + self.leverage * (shock < 0)
        floor = (1 - self.persistence) * self.volatility**2
        return floor + (weight * shock * shock + self.beta) * variance

    def shocks(self, resolution: float | None) -> tuple[int, int]:
        return 0, self.days

    def period(self, variance: Array, shocks: Array) -> tuple[Array, Array]:
        total = np.full(shocks.shape[1], (self.drift - self.rate) * self.step)
        for shock in shocks:
            deviation = np.sqrt(variance * self.day)
            total += deviation * (shock - deviation / 2)
            variance = np.minimum(self._next(variance, shock), _WILDEST / self.day)
        return total, variance

    def filtered(self, start: float, log_returns: Iterable[float]) -> Array:
        """The volatility before and after each day, from its discounted total log return."""
        variances = [start**2]
        for log_return in log_returns:
            variance = variances[-1]
            surprise = log_return - (self.drift - self.rate - variance / 2) * self.day
            following = self._next(variance, surprise / math.sqrt(variance * self.day))
            variances.append(min(following, _WILDEST / self.day))
        return np.sqrt(variances)

    def expected(self, variance: float, time: float) -> tuple[float, float]:
        left, excess = self.persistence ** round(time / self.day), variance - self.volatility**2
        total = self.volatility**2 * time + excess * self.day * (1 - left) / (1 - self.persistence)
        return self.volatility**2 + excess * left, total

    def extremes(self, start: float, deviations: float) -> tuple[float, float]:
        """Calm days lead lowest. A run of equal shocks leads highest, and each length is tried."""
        days, long_run = (self.periods - 1) * self.days, self.volatility**2
        floor = (1 - self.persistence) * long_run / (1 - self.beta)
        lowest = floor + (start**2 - floor) * self.beta**days
        usual = max(start**2, self.expected(start**2, days * self.day)[0])
        runs = np.unique(np.geomspace(1, days, 12).round())
        weight = self.alpha + max(self.leverage, 0.0)
        growth = runs * np.log1p(np.maximum(weight * deviations**2 / runs + self.beta - 1, 0.0))
        most = usual * math.exp(min(growth.max(), 50.0)) + weight * long_run
        return math.sqrt(lowest), math.sqrt(most)

    def _one_day(self, volatility: float, resolution: float, phase: float) -> Outcomes:
        carry, deviation = (self.drift - self.rate) * self.day, volatility * math.sqrt(self.day)
        mean = carry - deviation**2 / 2
        shocks, chances = normal_points(-mean / deviation, resolution, phase)
        following = self._next(volatility**2, shocks)
        following *= self.expected(volatility**2, self.day)[0] / (chances @ following)
        x, cells = (mean + deviation * each for each in (shocks, cells_around(shocks)))
        return with_exact_mean(x, chances, np.sqrt(following), cells, carry)

    def outcomes(self, resolution: float, phase: float = 0.5) -> list[Outcomes]:
        if self.days > 1:
            return super().outcomes(resolution, phase)
        return [self._one_day(self.initial_volatility, resolution, phase)]

    def from_nodes(
        self, resolution: float, fine: float
    ) -> tuple[list[list[Outcomes]], list[Outcomes]]:
        """One day has one shock, and needs no paths."""
        if self.days > 1:
            return super().from_nodes(resolution, fine)
        nodes, count = self.regime_nodes(resolution).points, min(self.periods, PHASES)
        shifted = [[self._one_day(v, fine, (n + 0.5) / count) for v in nodes] for n in range(count)]
        return shifted, shifted[(self.periods - 1) % count]
