"""Geometric Brownian motion with Merton's jumps: Poisson in time, normal in log size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.gbm import lognormal_mixture
from erpkernels.markets.outcomes import Outcomes
from erpkernels.state import Move
from erpkernels.time_grid import Period, TimeGrid

# The most jumps that may be expected in the option's life, if that is to be taken as one period.
# Each likely number of jumps adds a lognormal part to the mixture.
_FEW_JUMPS = 20
_RAREST = 1e-8  # at resolution 1, a number of jumps that is less likely than this is left out


@dataclass(frozen=True)
class Merton(Market):
    diffusion: float  # the volatility between jumps
    intensity: float
    jump_mean: float
    jump_volatility: float

    @classmethod
    def of(
        cls,
        volatility: float,
        intensity: float,
        jump_mean: float,
        jump_volatility: float,
        **rest: Any,
    ) -> "Merton":
        total = math.sqrt(volatility**2 + intensity * (jump_mean**2 + jump_volatility**2))
        return cls(
            volatility=total,
            diffusion=volatility,
            intensity=intensity,
            jump_mean=jump_mean,
            jump_volatility=jump_volatility,
            **rest,
        )

    def _log_return(self, period: Period, jumps: Any) -> tuple[Any, Any]:
        """The log return's mean and standard deviation, given the number of jumps.

        The drift between jumps compensates for their mean, so they leave the expected return alone.
        """
        expected_jump = math.expm1(self.jump_mean + self.jump_volatility**2 / 2)
        diffusing = self.diffusion**2 * period.relative_variance
        drag = (diffusing / 2 + self.intensity * expected_jump) * period.length
        variance = diffusing * period.length + jumps * self.jump_volatility**2
        return self.carry(period) - drag + jumps * self.jump_mean, np.sqrt(variance)

    def variance(self, start: int, end: int) -> float:
        """A volatility curve shapes only the variance between jumps."""
        surplus = self.dates.variance_time(start, end) - self.dates.years(start, end)
        return self.volatility**2 * self.dates.years(start, end) + self.diffusion**2 * surplus

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        for period in self.dates.by_period:
            jumps = rng.poisson(self.intensity * period.length, paths)
            mean, deviation = self._log_return(period, jumps)
            yield Move(np.exp(mean + deviation * rng.standard_normal(paths)))

    def in_one_period(self) -> Market | None:
        if self.intensity * self.maturity > _FEW_JUMPS:
            return None
        return replace(self, dates=TimeGrid.even(self.maturity, 1, self.rate))

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        expected, parts = self.intensity * period.length, []
        for jumps in count():
            probability = math.exp(
                jumps * math.log(max(expected, 1e-300)) - expected - math.lgamma(jumps + 1)
            )
            if probability > _RAREST / resolution**2:
                parts.append((probability, *self._log_return(period, jumps)))
            elif jumps > expected:
                break
        return lognormal_mixture(parts, self.carry(period), resolution, phase)
