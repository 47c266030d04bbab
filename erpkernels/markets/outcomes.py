"""One period's returns as finitely many outcomes, for deterministic quadrature."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import sinh_grid
from erpkernels.state import Move

_SPACING = 0.2  # at resolution 1, before the stretch
_WIDEST, _WIDEST_POWER = 0.4, 0.75  # spacing, and the power of the resolution that divides it
_CORE = 0.6  # standard deviations within which outcomes are about evenly spaced
_BESIDE_ANOTHER, _POWER_BESIDE_ANOTHER = 0.5, 0.75  # see `in_two_dimensions`
# A part of a mixture shares another's points if it has at most this share of its weight, is at most
# this many times as wide, and has its mean within so many of its deviations of their centre.
_MUCH_RARER, _MOST_WIDER, _FURTHEST_SHARING = 0.2, 3.0, 3.0

Part = tuple[float, float, float]  # of a mixture of normals: its weight, mean and deviation


class Outcomes(NamedTuple):
    returns: Array  # simple returns of the discounted price
    probabilities: Array
    factors: Array  # the value of the market's factor that each outcome leads to
    extents: Array | None = None  # (2, outcome): the range that each stands for, unless it is exact
    second_returns: Array | None = None  # as `returns`, of a second stock

    @property
    def move(self) -> Move:
        second = () if self.second_returns is None else (1 + self.second_returns,)
        return Move(1 + self.returns, self.factors, *second)


def longest_move(by_regime: list[Outcomes]) -> float:
    """In log price."""
    return max(float(np.abs(np.log1p(each.returns)).max()) for each in by_regime)


def normal_points(
    centre: float,
    resolution: float,
    phase: float,
    weight: float = 1.0,
    others: Sequence[Part] = (),
) -> tuple[Array, Array]:
    """The trapezoid rule for a standard normal, on a sinh grid that is finest at `centre`.

    A hedged buyer's worst outcomes lie close around a zero return, which belongs at the centre.
    The tails lengthen with the resolution, so a result that hangs on them does not converge. A
    part of a mixture with little `weight` gets fewer points, and `others` may share them. Those
    are measured relative to this one.
    """
    reach = 6 + 0.5 * math.log2(resolution)
    # The limit on the spacing shrinks too, or refinement would never see a light part's error.
    widest = _WIDEST / max(resolution, 1.0) ** _WIDEST_POWER
    centre, spacing = _near_the_mean(centre), min(_SPACING / resolution / weight**0.3, widest)
    core = _CORE / min(math.sqrt(resolution), resolution)  # few points do best when about even
    shares, means, deviations = np.array([(1.0, 0.0, 1.0), *others]).T[..., None]
    ends = (means - reach * deviations).min(), (means + reach * deviations).max()
    points = sinh_grid(centre, core, spacing, *ends, phase)
    by_part = np.exp(-(((points - means) / deviations) ** 2) / 2) * np.hypot(points - centre, core)
    probabilities = (shares * by_part / by_part.sum(axis=1, keepdims=True)).sum(axis=0)
    return points, probabilities / shares.sum()


def _near_the_mean(centre: float) -> float:
    return min(max(centre, -2.0), 2.0)


def sharing_points(parts: Sequence[Part]) -> list[tuple[Part, list[Part]]]:
    """The parts of a log return that need points of their own, each with its `others`.

    Two jumps in one period are far rarer than one, and their density is smooth on its points.
    """
    groups: list[tuple[Part, list[Part]]] = []
    for part in parts:
        if groups:
            (weight, mean, deviation), others = groups[-1]
            share, shift, wider = (
                part[0] / weight,
                (part[1] - mean) / deviation,
                part[2] / deviation,
            )
            away = abs(shift - _near_the_mean(-mean / deviation)) / wider
            if share <= _MUCH_RARER and 1 <= wider <= _MOST_WIDER and away <= _FURTHEST_SHARING:
                others.append((share, shift, wider))
                continue
        groups.append((part, []))
    return groups


def extents_around(points: Array) -> Array:
    """Ranges that meet halfway between increasing points."""
    middles = (points[1:] + points[:-1]) / 2
    edges = np.r_[2 * points[0] - middles[0], middles, 2 * points[-1] - middles[-1]]
    return np.stack([edges[:-1], edges[1:]])


def _bins(returns: Array, probabilities: Array, resolution: float) -> Array:
    deviation = math.sqrt(probabilities @ returns**2) or 1.0
    return np.round(np.arcsinh(returns / (_CORE * deviation)) * 2 * resolution / _SPACING)


def in_two_dimensions(resolution: float) -> float:
    """The resolution along each of two returns.

    A kink cuts across the rows of such points, so its errors partly cancel, and fewer will do.
    """
    return float(_BESIDE_ANOTHER * resolution**_POWER_BESIDE_ANOTHER)


def thinned(outcomes: Outcomes, resolution: float) -> Outcomes:
    """Neighbouring outcomes merged into their mean, in bins that narrow with the resolution."""
    returns, probabilities, factors, _, seconds = outcomes
    binned = [returns]
    if seconds is not None:  # binned by the part that the first stock does not explain
        slope = probabilities @ (returns * seconds) / (probabilities @ returns**2)
        binned, resolution = [returns, seconds - slope * returns], in_two_dimensions(resolution) / 2
    bins = (_bins(own, probabilities, resolution) for own in binned)
    keys, member = np.unique(np.stack([factors, *bins]), axis=1, return_inverse=True)
    if 3 * keys.shape[1] > returns.size:  # little to save, and an error that refining would miss
        return outcomes
    member = member.ravel()
    merged = np.bincount(member, probabilities)
    extents = np.tile([[np.inf], [-np.inf]], merged.size)
    np.minimum.at(extents[0], member, returns)
    np.maximum.at(extents[1], member, returns)

    def means(values: Array) -> Array:
        return np.bincount(member, probabilities * values) / merged

    seconds = None if seconds is None else means(seconds)
    return Outcomes(means(returns), merged, keys[0].astype(int), extents, seconds)
