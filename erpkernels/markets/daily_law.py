"""The `JointLaw` of a period of several days: the quantiles of its `Density`."""

import numpy as np

from erpkernels.markets.daily_density import Day, Density, after_the_days
from erpkernels.markets.joint_law import JointLaw, Points, Quantiles
from erpkernels.markets.return_law import SCORES, Exact
from erpkernels.numerics.arrays import Array

_TOO_RARE = 1e-8  # a log return with less has no law of the variance of its own
_MOST_STRETCH = 2.0  # more would only magnify the ripples in a rare column
_FINER = 4  # quantiles are given at this many places from one node of the return to the next


def _scores_between(probabilities: Array, halved_first: bool = False) -> Array:
    """The normal scores halfway between each two nodes of the last axis.

    A node's probability is the density there, and not the mass of its cell. The Euler-Maclaurin
    formula gives the difference. With `halved_first` the axis ends at its first node, which then
    holds only half of a cell.
    """
    from scipy.special import ndtri

    whole = probabilities.copy()
    whole[..., 0] *= 1 + halved_first
    below = np.cumsum(probabilities, axis=-1)[..., :-1] + np.diff(whole) / 24
    shares = (below / probabilities.sum(axis=-1, keepdims=True)).clip(1e-15, 1 - 1e-15)
    # Negative shares leave ripples in the tails, so each tail is made monotone from the middle out.
    rising = np.maximum.accumulate(np.maximum(shares, 0.5), axis=-1)
    falling = np.minimum.accumulate(np.minimum(shares, 0.5)[..., ::-1], axis=-1)[..., ::-1]
    return ndtri(rising + falling - 0.5)


def _variances_given_returns(density: Density, columns: Array) -> Array:
    """By (column, b): their quantiles.

    Reading them between nodes blurs them, so they are moved and stretched to the mean and the
    spread that the grid has. That is done to their logarithms, which no fat tail dominates.
    """
    if density.sizes.size == 1:
        return np.full((columns.size, SCORES.size), density.least)
    given = density.probabilities.T[columns]
    given = given / given.sum(axis=1, keepdims=True)
    logs = np.log(density.variances(density.sizes))
    means = given @ logs
    spreads = np.vecdot(given, (logs - means[:, None]) ** 2).clip(0)

    between = (density.sizes[1:] + density.sizes[:-1]) / 2
    sizes = [np.interp(SCORES, own, between) for own in _scores_between(given, halved_first=True)]
    table, weights = np.log(density.variances(np.array(sizes))), np.exp(-(SCORES**2) / 2)
    table -= np.average(table, 1, weights, keepdims=True)
    blurred = np.average(table**2, 1, weights)
    stretch = np.sqrt(np.divide(spreads, blurred, out=np.zeros(blurred.size), where=blurred > 0))
    table = means[:, None] + np.minimum(stretch, _MOST_STRETCH)[:, None] * table
    return np.exp(table.clip(logs[0], logs[-1]))


def _quantiles(density: Density, resolution: float) -> Quantiles:
    """Smooth curves fill in between the nodes, as `JointLaw` reads these along lines."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    def filled(places: Array) -> Array:
        return np.linspace(places[0], places[-1], _FINER * (places.size - 1) + 1)

    nodes, marginal = np.arange(density.log_returns.size), density.probabilities.sum(axis=0)
    halfway, columns = nodes[1:] - 0.5, nodes[marginal > _TOO_RARE / resolution**2]
    score_at = PchipInterpolator(halfway, _scores_between(marginal))
    volatilities = np.sqrt(_variances_given_returns(density, columns))
    return Quantiles(
        CubicSpline(nodes, density.log_returns)(filled(halfway)),
        score_at(filled(halfway)),
        score_at(filled(columns)),
        PchipInterpolator(columns, volatilities)(filled(columns)),
    )


def law_of_days(day: Day, days: int, variance: float, exact: Exact, resolution: float) -> JointLaw:
    """From that variance."""
    density = after_the_days(day, days, variance, max(variance, exact.next_variance), resolution)
    density = density._replace(log_returns=density.log_returns + exact.carry)
    x, variances = np.meshgrid(density.log_returns, density.variances(density.sizes))
    points = Points(x.ravel(), np.sqrt(variances).ravel(), density.probabilities.ravel())
    return JointLaw(points, _quantiles(density, resolution), exact, resolution)
