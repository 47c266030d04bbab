"""A quadrature for a period's log return x, whose law is known by its quantiles.

Writing x = Q(a) for a standard normal a lets it use the same points as a lognormal return. The
probabilities are then tilted, with the least relative entropy, until the means of exp(x) and of x
are exact.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.markets.outcomes import Outcomes, extents_around, normal_points
from erpkernels.numerics.arrays import Array

SCORES = np.linspace(-8, 8, 161)  # values of a standard normal, at which quantiles are kept
LONGEST = 20.0  # log return, beyond which a price is lost in rounding
_NEWTON_STEPS, _MATCHED = 12, 1e-9
_MOST_ENTROPY = 0.05  # a tilt that needs more would distort the law, and is not made


class Exact(NamedTuple):
    """Means that are known in closed form."""

    carry: float  # log of the mean growth
    total_variance: float  # over the period
    next_variance: float


def scores_of(probabilities: Array) -> Array:
    """The normal scores of values in increasing order."""
    from scipy.special import ndtri

    running = np.cumsum(probabilities)
    return ndtri(((running - probabilities / 2) / running[-1]).clip(1e-15, 1 - 1e-15))


def _tilted(probabilities: Array, gaps: Array) -> Array:
    """The nearest probabilities under which each row of `gaps` has mean zero, if any are near."""
    gaps = gaps / np.sqrt(gaps**2 @ probabilities).clip(1e-300)[:, None]
    tilt = np.zeros(len(gaps))
    for _ in range(_NEWTON_STEPS):
        tilted = probabilities * np.exp((tilt @ gaps).clip(-30, 30))
        total = tilted.sum()
        if -math.log(total) > _MOST_ENTROPY:
            break
        means = gaps @ tilted / total
        if np.abs(means).max() < _MATCHED:
            return tilted / total
        curvature = (gaps * (tilted / total)) @ gaps.T + _MATCHED * np.eye(len(gaps))
        tilt -= np.linalg.solve(curvature, means)
    return probabilities


def with_exact_mean(
    log_returns: Array, probabilities: Array, following: Array, extents: Array, carry: float
) -> Outcomes:
    """Scaled to have the exact mean. Otherwise a risk-neutral party would bet on the error."""
    growth, ranges = (np.exp(each.clip(-LONGEST, LONGEST)) for each in (log_returns, extents))
    correction = math.exp(carry) / (probabilities @ growth)
    return Outcomes(correction * growth - 1, probabilities, following, correction * ranges - 1)


class ReturnLaw:
    def __init__(self, log_returns: Array, scores: Array, exact: Exact, resolution: float) -> None:
        """From increasing log returns, and their normal scores."""
        self.exact = exact
        self.knots = np.linspace(SCORES[0], SCORES[-1], round(SCORES.size * 2 * resolution))
        self.quantiles = np.interp(self.knots, scores, log_returns).clip(-LONGEST, LONGEST)
        self._zero = float(np.clip(np.interp(0.0, log_returns, scores), -2, 2))

    def _log_returns(self, a: Array) -> Array:
        return np.interp(a, self.knots, self.quantiles)

    def _matched(
        self,
        x: Array,
        extents: Array,
        probabilities: Array,
        following: Array,
        more: Sequence[Array] = (),
    ) -> Outcomes:
        """Outcomes whose probabilities are tilted to match the known means.

        `extents` are values of a. Each of `more` should have mean zero too, in order of importance.
        """
        carry, total_variance, _ = self.exact
        excess = np.expm1(x - carry)
        gaps = np.stack([excess, excess - (x - carry) - total_variance / 2, *more])
        for count in range(len(gaps), 1, -1):  # too few points may not match them all
            if (tilted := _tilted(probabilities, gaps[:count])) is not probabilities:
                break
        return with_exact_mean(x, tilted, following, self._log_returns(extents), carry)

    def returns_alone(self, resolution: float, phase: float) -> Outcomes:
        """For where the next volatility does not matter, or is certain."""
        a, probabilities = normal_points(self._zero, resolution, phase)
        following = np.full(a.size, math.sqrt(self.exact.next_variance))
        return self._matched(self._log_returns(a), extents_around(a), probabilities, following)
