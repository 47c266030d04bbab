"""A period's log return x and next volatility σ′ as a few outcomes.

1. Many quasi-random paths of the period give the quantiles of x, and those of σ′ given x. They
   turn two independent standard normals (a, b) into (x, σ′).
2. (a, b) is integrated by a golden-ratio lattice, which is mapped to wider normals and weighted
   back, as in importance sampling. No two points line up, so a kink in any direction is resolved
   by all of them. They are densest within two deviations, where a measure's quantile lies.
3. The probabilities are tilted, with the least relative entropy, to restore the leading moments.

Paths, strata, points and reach all grow with the resolution, and each resolution has paths of its
own. So no error is common to two levels, where refinement would miss it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from erpkernels.markets.outcomes import Outcomes, extents_around
from erpkernels.markets.return_law import LONGEST, SCORES, Exact, ReturnLaw, scores_of
from erpkernels.numerics.arrays import Array

_PATHS = 2**15  # from a lone node at resolution 1. The errors of several partly cancel
_FEWEST_PATHS, _MOST_PATHS, _MOST_SHOCKS = 2**12, 2**19, 2**23  # the last bounds the memory
_QUASI_RANDOM = 64  # shocks a path. The finer details of its course are merely random
_STRETCHED, _STRETCH = 3, 1.4  # the leading shocks are drawn wider, so that the tails have paths
# A wide stratum blurs how σ′ depends on x, and a narrow one has few paths. The width is a tuned
# compromise, which changes how fast the law converges but not its limit.
_STRATUM, _FEWEST_IN_A_STRATUM = 0.25, 12  # its width in a, at resolution 1
_REACH = 4.6  # of (a, b) at resolution 1
_POINTS, _POINTS_POWER = 52, 1.4  # at resolution 1, and the power of it with which they grow
_WIDER = 1.7  # the deviation of the normals that the points follow, so that the tails have some
_STILL = 1e-9  # a relative range of the next volatility that is only rounding
_GOLDEN = (math.sqrt(5) + 1) / 2


def path_count(shocks: int, resolution: float, nodes: int) -> int:
    """From each of the `nodes` of volatility. It is a power of 2, as Sobol's points need."""
    wanted = min(_PATHS * resolution**1.5 / math.sqrt(nodes), _MOST_PATHS, _MOST_SHOCKS / shocks)
    return int(2 ** round(math.log2(max(wanted, _FEWEST_PATHS))))


def quasi_normals(
    at_once: int, in_turn: int, resolution: float, nodes: int
) -> Iterator[tuple[Array, Array]]:
    """For each node: standard normal shocks by (shock, path), and each path's probability.

    Each node takes the next block of one Sobol sequence, so the errors of neighbours partly cancel.
    Shocks that come in turn are built from cosines, so that the evenest coordinates set their sum.
    """
    from scipy.fft import idct  # these take most of a second to load
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    count, rng = at_once + in_turn, np.random.default_rng(round(1000 * resolution))
    paths = path_count(count, resolution, nodes)
    sequence = Sobol(min(count, _QUASI_RANDOM), bits=30, seed=rng)
    for _ in range(nodes):
        even = sequence.random(paths).T + 2.0**-31
        normals = np.vstack([ndtri(even), rng.standard_normal((count - len(even), paths))])
        weights = np.exp((1 - _STRETCH**2) / 2 * np.square(normals[:_STRETCHED]).sum(axis=0))
        normals[:_STRETCHED] *= _STRETCH
        normals[at_once:] = idct(normals[at_once:], axis=0, norm="ortho")
        yield np.ascontiguousarray(normals), weights / weights.sum()


def normal_lattice(resolution: float, phase: float) -> tuple[Array, Array, Array]:
    """Points (a, b) for two independent standard normals, by increasing a, and their probabilities.

    A `phase` between 0 and 1 shifts the points by that fraction of a step. Several phases together
    make a finer lattice, so the errors of successive dates partly cancel.
    """
    from scipy.special import ndtri

    fine = resolution if resolution > 1 else math.sqrt(resolution)  # the tilt needs points
    steps = np.arange(round(_POINTS * fine**_POINTS_POWER)) + phase
    a, b = _WIDER * ndtri([steps / steps.size, _GOLDEN * steps % 1])
    within = np.hypot(a, b) < _REACH + 0.5 * math.log2(fine)
    a, b = a[within], b[within]
    weights = np.exp((_WIDER**-2 - 1) * (a**2 + b**2) / 2)
    return a, b, weights / weights.sum()


def _detrended(volatilities: Array, offsets: Array, weights: Array) -> Array:
    """As if every path of a stratum had the return at its centre, from which it has that offset.

    The trend is divided out. Subtracting it would smear the mass that Heston's variance has near
    zero where Feller's condition fails, and bias the price at every resolution.
    """
    if not (mean := weights @ volatilities):
        return volatilities
    slope = (weights * offsets) @ volatilities / max(weights @ offsets**2, 1e-12)
    level = volatilities * np.exp(-slope / mean * offsets)
    return level * (mean / (weights @ level))


class JointLaw(ReturnLaw):
    def __init__(
        self,
        log_returns: Array,
        following: Array,
        probabilities: Array,
        exact: Exact,
        resolution: float,
    ) -> None:
        order = np.argsort(log_returns)
        x, following, probabilities = log_returns[order], following[order], probabilities[order]
        x, scores = x.clip(-LONGEST, LONGEST), scores_of(probabilities)
        super().__init__(x, scores, exact, resolution)
        self._centre, self._least = float(probabilities @ following), float(following.min())
        self._moves = following.max() - self._least > _STILL * self._centre
        self._moments = self._mixed(x, following) @ probabilities
        self._strata, self._table = self._given_returns(
            scores, following, probabilities, resolution
        )

    @staticmethod
    def _given_returns(
        scores: Array, following: Array, probabilities: Array, resolution: float
    ) -> tuple[Array, Array]:
        """Each stratum's mean a, and by (stratum, b) the quantiles of σ′ there."""
        borders = np.arange(SCORES[0], SCORES[-1], _STRATUM / math.sqrt(resolution))
        centres, table = [], []
        for first, last in pairwise(np.searchsorted(scores, borders)):
            if last - first < _FEWEST_IN_A_STRATUM:
                continue
            weights = probabilities[first:last] / probabilities[first:last].sum()
            centres.append(weights @ scores[first:last])
            values = _detrended(following[first:last], scores[first:last] - centres[-1], weights)
            order = np.argsort(values)
            table.append(np.interp(SCORES, scores_of(weights[order]), values[order]))
        return np.array(centres), np.array(table)

    def _mixed(self, x: Array, following: Array) -> Array:
        """The moments that are taken from the paths.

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
        a = np.full(SCORES.size, np.interp(log_return, self._quantiles, self._knots))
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
