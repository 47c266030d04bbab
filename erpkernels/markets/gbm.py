"""Geometric Brownian motion."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.outcomes import Outcomes, cells_around, normal_points
from erpkernels.numerics.exponential import exponentials
from erpkernels.state import Move


class GBM(Market):
    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        for _ in range(self.periods):
            growth = rng.standard_normal(paths)
            growth *= self.volatility * math.sqrt(self.step)
            growth += self.log_drift * self.step
            yield Move(exponentials(growth))

    def in_one_period(self) -> Market:
        return replace(self, periods=1)

    def outcomes(self, resolution: float, phase: float = 0.5) -> list[Outcomes]:
        part = (1.0, self.log_drift * self.step, self.volatility * math.sqrt(self.step))
        return [lognormal_mixture(self, [part], resolution, phase)]


def lognormal_mixture(
    market: Market, parts: list[tuple[float, float, float]], resolution: float, phase: float
) -> Outcomes:
    """From each part's weight, and the mean and the deviation of its log return."""
    growths, weights, cells = [], [], []
    for weight, mean, deviation in parts:
        points, chances = normal_points(-mean / deviation, resolution, phase, weight)
        growths.append(np.exp(mean + deviation * points))
        cells.append(np.exp(mean + deviation * cells_around(points)))
        weights.append(weight * chances)
    growth, chances = np.concatenate(growths), np.concatenate(weights)
    chances /= chances.sum()
    # An exact mean, or a measure that is neutral to risk would see a bet in the rounding.
    correction = math.exp((market.drift - market.rate) * market.step) / (chances @ growth)
    returns, ranges = (correction * each - 1 for each in (growth, np.hstack(cells)))
    return Outcomes(returns, chances, np.zeros(growth.size, int), ranges)
