"""One period's returns as finitely many outcomes, for deterministic quadrature."""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import sinh_grid

_SPACING = 0.2  # at resolution 1, before the stretch
_CORE = 0.6  # standard deviations within which outcomes are about evenly spaced


class Outcomes(NamedTuple):
    returns: Array  # simple returns of the discounted price
    chances: Array
    regimes: Array  # that each outcome leads to
    cells: Array | None = None  # (2, outcome): the range that each stands for, unless it is exact


def longest_move(by_regime: list[Outcomes]) -> float:
    """In log price."""
    return max(float(np.abs(np.log1p(each.returns)).max()) for each in by_regime)


def normal_points(
    centre: float, resolution: float, phase: float, weight: float = 1.0
) -> tuple[Array, Array]:
    """The trapezoid rule for a standard normal, on a sinh grid that is finest at `centre`.

    A hedged buyer's worst outcomes lie close around a zero return, which belongs at the centre.
    The tails lengthen with the resolution, so a result that hangs on them does not converge. A
    part of a mixture with little `weight` gets fewer points.
    """
    reach = 6 + 0.5 * math.log2(resolution)
    centre, spacing = min(max(centre, -2.0), 2.0), min(_SPACING / resolution / weight**0.3, 0.4)
    core = _CORE / min(math.sqrt(resolution), resolution)  # few points do best when about even
    points = sinh_grid(centre, core, spacing, -reach, reach, phase)
    chances = np.exp(-(points**2) / 2) * np.hypot(points - centre, core)
    return points, chances / chances.sum()


def cells_around(points: Array) -> Array:
    """Ranges that meet halfway between increasing points."""
    middles = (points[1:] + points[:-1]) / 2
    edges = np.r_[2 * points[0] - middles[0], middles, 2 * points[-1] - middles[-1]]
    return np.stack([edges[:-1], edges[1:]])


def thinned(outcomes: Outcomes, resolution: float) -> Outcomes:
    """Neighbouring outcomes merged into their mean, in bins that narrow with the resolution."""
    returns, chances, regimes, _ = outcomes
    deviation = math.sqrt(chances @ returns**2)
    bins = np.round(np.arcsinh(returns / (_CORE * deviation)) * 2 * resolution / _SPACING)
    keys, member = np.unique(np.stack([regimes, bins]), axis=1, return_inverse=True)
    if 3 * keys.shape[1] > returns.size:  # little to save, and an error that refining would miss
        return outcomes
    member = member.ravel()
    merged = np.bincount(member, chances)
    cells = np.tile([[np.inf], [-np.inf]], merged.size)
    np.minimum.at(cells[0], member, returns)
    np.maximum.at(cells[1], member, returns)
    means = np.bincount(member, chances * returns) / merged
    return Outcomes(means, merged, keys[0].astype(int), cells)
