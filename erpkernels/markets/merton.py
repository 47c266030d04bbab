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

_FEW_JUMPS = 20  # expected in the option's life. Each likely count is a part of the mixture
_RAREST = 1e-8  # chance of a count of jumps that is still a part, at resolution 1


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

    def _log_return(self, jumps: Any) -> tuple[Any, Any]:
        """Mean and deviation, given the number of jumps. Jumps leave the expected return alone."""
        expected_jump = math.expm1(self.jump_mean + self.jump_volatility**2 / 2)
        between = self.drift - self.rate - self.diffusion**2 / 2 - self.intensity * expected_jump
        variance = self.diffusion**2 * self.step + jumps * self.jump_volatility**2
        return between * self.step + jumps * self.jump_mean, np.sqrt(variance)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        for _ in range(self.periods):
            mean, deviation = self._log_return(rng.poisson(self.intensity * self.step, paths))
            yield Move(np.exp(mean + deviation * rng.standard_normal(paths)))

    def in_one_period(self) -> Market | None:
        return replace(self, periods=1) if self.intensity * self.maturity <= _FEW_JUMPS else None

    def outcomes(self, resolution: float, phase: float = 0.5) -> list[Outcomes]:
        expected, parts = self.intensity * self.step, []
        for jumps in count():
            chance = math.exp(jumps * math.log(expected) - expected - math.lgamma(jumps + 1))
            if chance > _RAREST / resolution**2:
                parts.append((chance, *self._log_return(jumps)))
            elif jumps > expected:
                break
        return [lognormal_mixture(self, parts, resolution, phase)]
