"""A period's log return x and next volatility σ′ as a few outcomes.

1. The market gives the quantiles of x, and those of σ′ given x. They turn two independent standard
   normals (a, b) into (x, σ′).
2. (a, b) is integrated by a golden-ratio lattice, which is mapped to wider normals and weighted
   back, as in importance sampling. No two points line up, so a kink in any direction is resolved
   by all of them. They are densest within two deviations, where a measure's quantile lies.
3. The probabilities are tilted, with the least relative entropy, to restore the leading moments.

The points and their reach grow with the resolution, so no error is common to two levels, where
refinement would miss it.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.markets.outcomes import Outcomes, extents_around
from erpkernels.markets.return_law import SCORES, Exact, ReturnLaw
from erpkernels.numerics.arrays import Array

_REACH = 4.6  # of (a, b) at resolution 1
# At resolution 1, and the power of it with which they grow. Under a high level their error is the
# largest, and it should stay so. It lowers the risk and interpolation raises it, so if the two were
# of one size, they could cancel from level to level and a wrong price would seem to have settled.
_POINTS, _POINTS_POWER = 52, 1.4
_WIDER = 1.7  # the deviation of the normals that the points follow, so that the tails have some
_STILL = 1e-9  # a relative range of the next volatility that is only rounding
GOLDEN = (math.sqrt(5) + 1) / 2


def normal_lattice(resolution: float, phase: float) -> tuple[Array, Array, Array]:
    """Points (a, b) for two independent standard normals, by increasing a, and their probabilities.

    A `phase` between 0 and 1 shifts the points by that fraction of a step. Several phases together
    make a finer lattice, so the errors of successive dates partly cancel.
    """
    from scipy.special import ndtri

    fine = resolution if resolution > 1 else math.sqrt(resolution)  # the tilt needs points
    steps = np.arange(round(_POINTS * fine**_POINTS_POWER)) + phase
    a, b = _WIDER * ndtri([steps / steps.size, GOLDEN * steps % 1])
    within = np.hypot(a, b) < _REACH + 0.5 * math.log2(fine)
    a, b = a[within], b[within]
    weights = np.exp((_WIDER**-2 - 1) * (a**2 + b**2) / 2)
    return a, b, weights / weights.sum()


class Points(NamedTuple):
    """Many values of (x, σ′), with their probabilities."""

    log_returns: Array
    following: Array
    probabilities: Array


class Quantiles(NamedTuple):
    log_returns: Array  # increasing
    scores: Array  # the values of a at those
    strata: Array  # increasing values of a
    following: Array  # σ′, by (stratum, b), for each b in SCORES


class JointLaw(ReturnLaw):
    def __init__(
        self, points: Points, quantiles: Quantiles, exact: Exact, resolution: float
    ) -> None:
        super().__init__(quantiles.log_returns, quantiles.scores, exact, resolution)
        x, following, probabilities = points
        self._centre, self._least = float(probabilities @ following), float(following.min())
        self._moves = following.max() - self._least > _STILL * self._centre
        self._moments = self._mixed(x, following) @ probabilities
        self._strata, self._table = quantiles.strata, quantiles.following

    def _mixed(self, x: Array, following: Array) -> Array:
        """The moments that are taken from the points.

        The spread is that of the variance. The volatility's own would hang on how the table rounds
        values near zero, which hardly matter, and the tilt would distort the tails to match it.
        """
        shift, surprise = following - self._centre, following**2 - self.exact.next_variance
        return np.stack([x * shift, surprise**2, x * x * shift])

    def _following(self, a: Array, b: Array) -> Array:
        from scipy.ndimage import map_coordinates

        rows = np.interp(a, self._strata, np.arange(self._strata.size))
        columns = np.interp(b, SCORES, np.arange(SCORES.size))
        found = map_coordinates(self._table, [rows, columns], order=1, mode="nearest")
        return np.maximum(found, self._least)

    def likely_after(self, log_return: float) -> float:
        """The root of the mean next variance, given the return."""
        a = np.full(SCORES.size, np.interp(log_return, self.quantiles, self.knots))
        weights = np.exp(-(SCORES**2) / 2)
        return math.sqrt(np.average(self._following(a, SCORES) ** 2, weights=weights))

    def outcomes(self, resolution: float, phase: float) -> Outcomes:
        if not self._moves:
            return self.returns_alone(resolution, phase)
        a, b, probabilities = normal_lattice(resolution, phase)
        x, following = self._log_returns(a), self._following(a, b)
        mixed = self._mixed(x, following) - self._moments[:, None]
        gaps = [following**2 - self.exact.next_variance, *mixed]
        return self._matched(x, extents_around(a), probabilities, following, gaps)
