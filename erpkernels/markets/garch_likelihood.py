"""The normal quasi-likelihood of GJR-GARCH (Glosten, Jagannathan and Runkle, 1993), and its peak.

With e a day's return less the mean, the next day's variance is

    h′ = ω + (rise [e ≥ 0] + fall [e < 0]) e² + β h.

Giving rises and falls separate weights turns every constraint into a bound on one parameter.
Stationarity is checked afterwards and not imposed, because a search that is held at that limit
stops wherever its rounding errors leave it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, root
from scipy.signal import lfilter

from erpkernels.numerics.arrays import Array

# Bounds on the mean, ln ω, rise, fall and β, for returns with a variance of 1.
_LOWEST, _HIGHEST = np.array([-1.0, -20.0, 0.0, 0.0, 0.0]), np.array([1.0, 2.0, 2.0, 2.0, 1.0])
# The likelihood can have several peaks. Each start is a weight of shocks, and a β.
_STARTS = ((0.02, 0.97), (0.08, 0.9), (0.2, 0.5), (0.2, 0.0))
_SIGNIFICANT = 9.21  # a likelihood ratio statistic: χ² with two degrees of freedom, at 1%
# The recursion starts from an exponentially weighted mean of the first days' squared returns.
_FIRST_DAYS, _DECAY = 75, 0.94


class Estimate(NamedTuple):
    omega: float
    rise: float
    fall: float
    beta: float
    next_variance: float  # of the day after the last return
    steepest_slope: float  # of a day's mean log likelihood, within the bounds. At a peak it is 0

    @property
    def persistence(self) -> float:
        return (self.rise + self.fall) / 2 + self.beta


def _variances(point: Array, returns: Array) -> tuple[Array, Array]:
    """The variance of each day and of the next, and their derivatives in each parameter."""
    mean, log_omega, rise, fall, beta = point
    weights = _DECAY ** np.arange(min(_FIRST_DAYS, returns.size))
    first = np.average((returns - returns.mean())[: weights.size] ** 2, weights=weights)
    shocks, omega = returns - mean, np.full(returns.size + 1, math.exp(log_omega))
    rises, falls = (np.r_[first / 2, shocks**2 * side] for side in (shocks >= 0, shocks < 0))
    recursion = [1.0], [1.0, -beta]
    variances = lfilter(*recursion, omega + rise * rises + fall * falls, zi=[beta * first])[0]
    by_mean = np.r_[0.0, -2 * shocks * np.where(shocks < 0, fall, rise)]
    sources = np.array([by_mean, omega, rises, falls, np.r_[first, variances[:-1]]])
    return variances, lfilter(*recursion, sources)


def _loss(point: Array, returns: Array) -> tuple[float, Array]:
    """Minus a day's mean log likelihood, less a constant, and its gradient."""
    variances, derivatives = (each[..., :-1] for each in _variances(point, returns))
    shocks = returns - point[0]
    ratios = shocks**2 / variances
    gradient = np.mean(derivatives * (1 - ratios) / variances, axis=1) / 2
    gradient[0] -= np.mean(shocks / variances)
    return float(np.mean(np.log(variances) + ratios)) / 2, gradient


def _polished(point: Array, returns: Array) -> Array:
    """Refine a maximum as a root of the gradient, which gives twice as many correct digits."""
    free = (point > _LOWEST) & (point < _HIGHEST)

    def moved(values: Array) -> Array:
        whole = point.copy()
        whole[free] = values
        return np.clip(whole, _LOWEST, _HIGHEST)

    found = root(lambda values: _loss(moved(values), returns)[1][free], point[free], tol=1e-13)
    no_worse = _loss(moved(found.x), returns)[0] <= _loss(point, returns)[0] + 1e-12
    return moved(found.x) if no_worse else point


def _peak_from(weight: float, beta: float, returns: Array) -> Array:
    found = minimize(
        _loss,
        [returns.mean(), math.log(1 - weight - beta), weight, weight, beta],
        args=(returns,),
        jac=True,
        method="L-BFGS-B",
        bounds=np.c_[_LOWEST, _HIGHEST],
        options={"ftol": 1e-14, "gtol": 1e-9},
    )
    return _polished(found.x, returns)


def most_likely(returns: Array) -> Estimate:
    """For returns that are scaled to a variance of 1."""

    def is_noise(peak: Array) -> bool:
        """Whether shocks have no weight, and the trend that β then fits is not significant."""
        gain = 0.5 - _loss(peak, returns)[0]  # over a constant variance
        return not peak[2:4].any() and 2 * returns.size * gain < _SIGNIFICANT

    peaks = [peak for start in _STARTS if not is_noise(peak := _peak_from(*start, returns))]
    if not peaks:
        return Estimate(1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
    point = min(peaks, key=lambda peak: _loss(peak, returns)[0])
    downhill = np.clip(point - _loss(point, returns)[1], _LOWEST, _HIGHEST) - point
    _, log_omega, rise, fall, beta = point.tolist()
    following = float(_variances(point, returns)[0][-1])
    return Estimate(math.exp(log_omega), rise, fall, beta, following, float(abs(downhill).max()))
