"""Two stocks whose log returns are jointly normal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.gbm import GBM
from erpkernels.markets.outcomes import Outcomes, extents_around, in_two_dimensions, normal_points
from erpkernels.numerics.arrays import Array
from erpkernels.state import Move
from erpkernels.time_grid import Period

_GOLDEN = (math.sqrt(5) - 1) / 2
# With a direction: so many rows, so many more for each unit of resolution, and each so much finer.
_ROWS, _MORE_ROWS, _FINER_ROWS = 2.6, 0.75, 2.0


@dataclass(frozen=True)
class CorrelatedGBM(GBM):
    """The first stock's return has the shock z, and the second's has ρ z + √(1 - ρ²) w.

    Where values curve mainly one way, `direction` is its angle from z toward w. The quadrature then
    has its rows that way, and needs only a few, at Gauss and Hermite's points.
    """

    direction: float | None = None

    def _growths(self, period: Period, z: Array, w: Array) -> tuple[Array, Array]:
        assert self.second
        (mean, deviation), correlation = self._log_return(period), self.second.correlation
        own = self.second.volatility * math.sqrt(period.variance_time)
        shocks = correlation * z + math.sqrt(1 - correlation**2) * w
        second = self.second_carry(period) - own**2 / 2 + own * shocks
        return np.exp(mean + deviation * z), np.exp(second)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        for period in self.dates.by_period:
            first, second = self._growths(period, *rng.standard_normal((2, paths)))
            yield Move(first, second=second)

    @property
    def _first_alone(self) -> GBM:
        return GBM(
            self.spot, self.drift, self.volatility, self.dates, follows_rate=self.follows_rate
        )

    def in_one_period(self) -> Market:
        return self._first_alone.in_one_period()

    def whole_law(self, period: Period, factor: float) -> Outcomes:
        return self._first_alone.whole_law(period, factor)

    def _rows(self, resolution: float, phase: float) -> tuple[Array, Array]:
        assert self.second
        if abs(self.second.correlation) == 1:
            return np.zeros(1), np.ones(1)
        if self.direction is None:
            return normal_points(0.0, in_two_dimensions(resolution), (_GOLDEN + 2 * phase) % 1)
        return np.polynomial.hermite_e.hermegauss(round(_ROWS + _MORE_ROWS * resolution))

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        """Rows of points in the plane of the two shocks, with a trapezoid rule along each.

        Each row is shifted from the last by the golden ratio, as in a Fibonacci lattice. No two
        points are then equally far along the rows, so a kink that crosses them is finely resolved.
        """
        rows, weights = self._rows(resolution, phase)
        angle = (self.direction or 0.0) * (rows.size > 1)
        fine = resolution if rows.size == 1 else in_two_dimensions(resolution)
        fine *= _FINER_ROWS if self.direction is not None else 1
        parts = []
        for row, (v, weight) in enumerate(zip(rows, weights, strict=True)):
            u, chances = normal_points(0.0, fine, (phase + row * _GOLDEN) % 1)
            inside = np.hypot(u, v) <= max(np.abs(u).max(), np.abs(rows).max())  # not the corners
            parts.append(np.vstack([weight * chances, v + 0 * u, u, extents_around(u)])[:, inside])
        probabilities, v, *along = np.hstack(parts)
        probabilities, (cosine, sine) = (
            probabilities / probabilities.sum(),
            (math.cos(angle), math.sin(angle)),
        )
        u = np.array(along)
        first, (second, *_) = self._growths(period, cosine * u - sine * v, sine * u + cosine * v)
        # The means must be exact, or a risk-neutral party would bet on the quadrature's error.
        first = first * math.exp(self.carry(period)) / (probabilities @ first[0]) - 1
        second = second * math.exp(self.second_carry(period)) / (probabilities @ second) - 1
        regimes, extents = np.zeros(v.size, int), np.sort(first[1:], axis=0)
        return Outcomes(first[0], probabilities, regimes, extents, second)
