"""A period's `JointLaw`, estimated from many quasi-random paths.

Paths and strata grow with the resolution, and each resolution has paths of its own. So refinement
sees their noise.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from erpkernels.markets.joint_law import JointLaw, Points, Quantiles
from erpkernels.markets.return_law import LONGEST, SCORES, ReturnLaw, scores_of
from erpkernels.numerics.arrays import Array

_PATHS = 2**15  # from a lone node at resolution 1. The errors of several partly cancel
_FEWEST_PATHS, _MOST_PATHS, _MOST_SHOCKS = 2**12, 2**19, 2**23  # the last bounds the memory
_BLOCKS = 6  # of paths, which the nodes take in turn. Tuning: fewer are quicker, but share noise
_QUASI_RANDOM = 64  # shocks a path. The finer details of its course are merely random
_STRETCHED, _STRETCH = 3, 1.4  # the leading shocks are drawn wider, so that the tails have paths
# A wide stratum blurs how σ′ depends on x, and a narrow one has few paths. The width is a tuned
# compromise, which changes how fast the law converges but not its limit.
_STRATUM, _FEWEST_IN_A_STRATUM = 0.25, 12  # its width in a, at resolution 1


def path_count(shocks: int, resolution: float, nodes: int) -> int:
    """From each of the `nodes` of volatility. It is a power of 2, as Sobol's points need."""
    wanted = min(_PATHS * resolution**1.5 / math.sqrt(nodes), _MOST_PATHS, _MOST_SHOCKS / shocks)
    return int(2 ** round(math.log2(max(wanted, _FEWEST_PATHS))))


def quasi_normals(
    steps: int, resolution: float, nodes: int
) -> Iterator[tuple[range, Array, Array]]:
    """Some nodes, their standard normal shocks by (shock, path), and each path's probability.

    Neighbouring nodes take different blocks of one Sobol sequence, so their errors partly cancel.
    After the first shock comes one for each of the `steps`. Those are built from cosines, so that
    the evenest coordinates set their sum.
    """
    from scipy.fft import idct  # these take most of a second to load
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    count, rng = 1 + steps, np.random.default_rng(round(1000 * resolution))
    paths = path_count(count, resolution, nodes)
    sequence = Sobol(min(count, _QUASI_RANDOM), bits=30, seed=rng)
    for block in range(min(nodes, _BLOCKS)):
        even = sequence.random(paths).T + 2.0**-31
        normals = np.vstack([ndtri(even), rng.standard_normal((count - len(even), paths))])
        weights = np.exp((1 - _STRETCH**2) / 2 * np.square(normals[:_STRETCHED]).sum(axis=0))
        normals[:_STRETCHED] *= _STRETCH
        normals[1:] = idct(normals[1:], axis=0, norm="ortho")
        yield range(block, nodes, _BLOCKS), np.ascontiguousarray(normals), weights / weights.sum()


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


def law_of_paths(paths: Points, returns: ReturnLaw, resolution: float) -> JointLaw:
    """With the given law of the return alone."""
    order = np.argsort(paths.log_returns)
    x, following, probabilities = (own[order] for own in paths)
    given = _given_returns(scores_of(probabilities), following, probabilities, resolution)
    points = Points(x.clip(-LONGEST, LONGEST), following, probabilities)
    quantiles = Quantiles(returns.quantiles, returns.knots, *given)
    return JointLaw(points, quantiles, returns.exact, resolution)
