"""Geometric Brownian motion."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.outcomes import (
    Outcomes,
    Part,
    extents_around,
    normal_points,
    sharing_points,
)
from erpkernels.numerics.exponential import exponentials
from erpkernels.state import Move
from erpkernels.time_grid import Period, TimeGrid


class GBM(Market):
    def _log_return(self, period: Period) -> tuple[float, float]:
        """Its mean and its standard deviation."""
        mean = self.carry(period) - self.volatility**2 / 2 * period.variance_time
        return mean, self.volatility * math.sqrt(period.variance_time)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        for mean, deviation in map(self._log_return, self.dates.by_period):
            growth = rng.standard_normal(paths)
            growth *= deviation
            growth += mean
            yield Move(exponentials(growth))

    def in_one_period(self) -> Market:
        return replace(self, dates=TimeGrid.even(self.maturity, 1, self.rate))

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        part = (1.0, *self._log_return(period))
        return lognormal_mixture([part], self.carry(period), resolution, phase)


def lognormal_mixture(parts: list[Part], carry: float, resolution: float, phase: float) -> Outcomes:
    """From each part's weight, and the mean and the standard deviation of its log return."""
    growths, weights, extents = [], [], []
    for (weight, mean, deviation), others in sharing_points(parts):
        points, probabilities = normal_points(-mean / deviation, resolution, phase, weight, others)
        growths.append(np.exp(mean + deviation * points))
        extents.append(np.exp(mean + deviation * extents_around(points)))
        weights.append(weight * (1 + sum(share for share, _, _ in others)) * probabilities)
    growth, probabilities = np.concatenate(growths), np.concatenate(weights)
    probabilities /= probabilities.sum()
    # The mean must be exact. Otherwise a risk-neutral party would bet on the quadrature's error.
    correction = math.exp(carry) / (probabilities @ growth)
    returns, ranges = (correction * each - 1 for each in (growth, np.hstack(extents)))
    return Outcomes(returns, probabilities, np.zeros(growth.size, int), ranges)
