"""A period's log return x and next volatility σ′ as a few outcomes.

1. Many quasi-random paths of the period give the quantiles of x, and those of σ′ given x. They
   turn two independent standard normals (a, b) into (x, σ′).
2. (a, b) is integrated by the trapezoid rule, on rows of equal a that are staggered in b by the
   golden ratio. No two points line up, so a kink in any direction is resolved by all of them.
3. The chances are tilted, with the least relative entropy, to restore the leading moments.

Paths, strata, rows and reach all grow with the resolution, and each resolution has paths of its
own. So no error is common to two levels, where refinement would miss it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from erpkernels.markets.outcomes import Outcomes, cells_around, normal_points
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import sinh_grid

_PATHS = 2**15  # from a lone node at resolution 1. The errors of several partly cancel
_FEWEST_PATHS, _MOST_PATHS, _MOST_SHOCKS = 2**12, 2**19, 2**23  # the last bounds the memory
_QUASI_RANDOM = 64  # shocks a path. The finer details of its course are merely random
_STRETCHED, _STRETCH = 3, 1.7  # the leading shocks are drawn wider, so that the tails have paths
_STRATUM, _FEWEST_IN_A_STRATUM = 0.4, 12  # its width in a, at resolution 1
_SCORES = np.linspace(-8, 8, 161)  # at which quantiles are kept
_REACH = 4.6  # of (a, b) at resolution 1
_ROW_SPACING, _ROW_CORE = 0.28, 1.3  # rows crowd at a zero return, a hedged buyer's worst
_SPACING, _SPACING_POWER = 2.2, 0.2  # within a row. More rows refine b too, as they are staggered
_GOLDEN = (math.sqrt(5) - 1) / 2
_LONGEST = 20.0  # log return, beyond which a price is lost in rounding
_NEWTON_STEPS, _MATCHED, _MOST_ENTROPY = 12, 1e-9, 0.05


class Exact(NamedTuple):
    """Means that are known in closed form."""

    carry: float  # log of the mean growth
    total_variance: float  # over the period
    next_variance: float


def quasi_normals(at_once: int, in_turn: int, resolution: float, nodes: int) -> tuple[Array, Array]:
    """Standard normal shocks by (shock, path), and each path's chance.

    Those that come in turn are built from cosines, so that the evenest coordinates set their sum.
    """
    from scipy.fft import idct  # these take most of a second to load
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    count, rng = at_once + in_turn, np.random.default_rng(round(1000 * resolution))
    wanted = min(_PATHS * resolution**2 / math.sqrt(nodes), _MOST_PATHS, _MOST_SHOCKS / count)
    power = round(math.log2(max(wanted, _FEWEST_PATHS)))
    even = Sobol(min(count, _QUASI_RANDOM), bits=30, seed=rng).random_base2(power).T + 2.0**-31
    normals = np.vstack([ndtri(even), rng.standard_normal((count - len(even), 2**power))])
    chances = np.exp((1 - _STRETCH**2) / 2 * np.square(normals[:_STRETCHED]).sum(axis=0))
    normals[:_STRETCHED] *= _STRETCH
    normals[at_once:] = idct(normals[at_once:], axis=0, norm="ortho")
    return np.ascontiguousarray(normals), chances / chances.sum()


def _scores(chances: Array) -> Array:
    """The normal scores of values in increasing order."""
    from scipy.special import ndtri

    running = np.cumsum(chances)
    return ndtri(((running - chances / 2) / running[-1]).clip(1e-15, 1 - 1e-15))


def _tilted(chances: Array, gaps: Array) -> Array:
    """The nearest chances under which each row of `gaps` has mean zero, if any are near."""
    gaps = gaps / np.sqrt(gaps**2 @ chances).clip(1e-300)[:, None]
    tilt = np.zeros(len(gaps))
    for _ in range(_NEWTON_STEPS):
        tilted = chances * np.exp((tilt @ gaps).clip(-30, 30))
        total = tilted.sum()
        if -math.log(total) > _MOST_ENTROPY:
            break
        means = gaps @ tilted / total
        if np.abs(means).max() < _MATCHED:
            return tilted / total
        curvature = (gaps * (tilted / total)) @ gaps.T + _MATCHED * np.eye(len(gaps))
        tilt -= np.linalg.solve(curvature, means)
    return chances


def with_exact_mean(
    log_returns: Array, chances: Array, following: Array, cells: Array, carry: float
) -> Outcomes:
    """Or else a measure that is neutral to risk would see a bet in the rounding."""
    growth, ranges = (np.exp(each.clip(-_LONGEST, _LONGEST)) for each in (log_returns, cells))
    correction = math.exp(carry) / (chances @ growth)
    return Outcomes(correction * growth - 1, chances, following, correction * ranges - 1)


class JointLaw:
    def __init__(
        self, log_returns: Array, following: Array, chances: Array, exact: Exact, resolution: float
    ) -> None:
        order = np.argsort(log_returns)
        x, following, chances = log_returns[order], following[order], chances[order]
        x = x.clip(-_LONGEST, _LONGEST)
        scores, self.exact = _scores(chances), exact
        self._knots = np.linspace(_SCORES[0], _SCORES[-1], round(_SCORES.size * 2 * resolution))
        self._quantiles = np.interp(self._knots, scores, x)
        self._zero = float(np.clip(np.interp(0.0, x, scores), -2, 2))
        self._centre, self._least = float(chances @ following), float(following.min())
        self._moves = following.max() - self._least > _MATCHED * self._centre
        self._moments = self._mixed(x, following) @ chances
        self._strata, self._table = self._given_returns(scores, following, chances, resolution)

    @staticmethod
    def _given_returns(
        scores: Array, following: Array, chances: Array, resolution: float
    ) -> tuple[Array, Array]:
        """Each stratum's mean a, and by (stratum, b) the quantiles of σ′ there."""
        borders = np.arange(_SCORES[0], _SCORES[-1], _STRATUM / math.sqrt(resolution))
        centres, table = [], []
        for first, last in pairwise(np.searchsorted(scores, borders)):
            if last - first < _FEWEST_IN_A_STRATUM:
                continue
            weights = chances[first:last] / chances[first:last].sum()
            centres.append(weights @ scores[first:last])
            offsets, values = scores[first:last] - centres[-1], following[first:last]
            slope = (weights * offsets) @ values / max(weights @ offsets**2, 1e-12)
            order = np.argsort(values := values - slope * offsets)
            table.append(np.interp(_SCORES, _scores(weights[order]), values[order]))
        return np.array(centres), np.array(table)

    def _mixed(self, x: Array, following: Array) -> Array:
        """The moments that are taken from the paths."""
        shift = following - self._centre
        return np.stack([x * shift, shift * shift, x * x * shift])

    def _following(self, a: Array, b: Array) -> Array:
        from scipy.ndimage import map_coordinates

        rows = np.interp(a, self._strata, np.arange(self._strata.size))
        columns = np.interp(b, _SCORES, np.arange(_SCORES.size))
        found = map_coordinates(self._table, [rows, columns], order=1, mode="nearest")
        return np.maximum(found, self._least)

    def _outcomes(self, a: Array, cells: Array, chances: Array, b: Array | None) -> Outcomes:
        x, cells = (np.interp(each, self._knots, self._quantiles) for each in (a, cells))
        carry, total_variance, next_variance = self.exact
        excess = np.expm1(x - carry)
        gaps = np.stack([excess, excess - (x - carry) - total_variance / 2])
        if b is None:
            following = np.full(x.size, math.sqrt(next_variance))
        else:
            following = self._following(a, b)
            gaps = np.vstack(
                [
                    gaps,
                    following**2 - next_variance,
                    self._mixed(x, following) - self._moments[:, None],
                ]
            )
        for count in range(len(gaps), 1, -1):  # few points cannot match them all
            if (tilted := _tilted(chances, gaps[:count])) is not chances:
                break
        return with_exact_mean(x, tilted, following, cells, carry)

    def returns_alone(self, resolution: float, phase: float) -> Outcomes:
        """For where the next volatility does not matter, or is certain."""
        a, chances = normal_points(self._zero, resolution, phase)
        return self._outcomes(a, cells_around(a), chances, None)

    def outcomes(self, resolution: float, phase: float) -> Outcomes:
        if not self._moves:
            return self.returns_alone(resolution, phase)
        fine = resolution if resolution > 1 else math.sqrt(resolution)  # the tilt needs points
        reach, spacing = _REACH + 0.5 * math.log2(fine), _SPACING / fine**_SPACING_POWER
        rows = sinh_grid(self._zero, _ROW_CORE, _ROW_SPACING / fine, -reach, reach, phase)
        steps = np.arange(-math.ceil(reach / spacing) - 1, math.ceil(reach / spacing) + 1)
        b = spacing * np.add.outer((_GOLDEN * np.arange(rows.size) + phase) % 1, steps)
        row, step = np.nonzero(rows[:, None] ** 2 + b**2 < reach**2)
        a, b = rows[row], b[row, step]
        chances = np.exp(-(a**2 + b**2) / 2) * np.hypot(a - self._zero, _ROW_CORE)
        return self._outcomes(a, cells_around(rows)[:, row], chances / chances.sum(), b)
