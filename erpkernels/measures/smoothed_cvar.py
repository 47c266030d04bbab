"""CVaR with its kink rounded off, for outcomes that are a quadrature of a density.

CVaR is the least of t + E(X - t)⁺ / tail. A quadrature misjudges the kink at t, and choosing t and
the hedge to suit its points turns that noise into a bias, which adds up over the dates. So (X - t)⁺
is averaged over a window of half-width ε. The window's second moment is zero, so under a smooth
density this errs only by a multiple of ε⁴. In return, a few weights are slightly negative.

ε is such that the window covers a given share of the tail's probability. So it narrows wherever the
losses crowd, and the measure still scales with them. With u = (X - t) / ε, the window is
15/32 (1 - u²) (3 - 7u²) from -1 to 1, and the share is weighted by (1 - u²)².
"""

from dataclasses import dataclass

import numpy as np

from erpkernels.measures.cvar import weigh_exactly
from erpkernels.measures.nested import Nested, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, lean

# Tuning of Newton's method for t and ε: the most steps that it takes, and as shares of ε, the step
# at which it stops and the longest that it may take.
_STEPS, _SETTLED, _LONGEST_STEP = 12, 2e-3, 0.5
_ROUNDING = 1e-10  # of t: a smaller ε means that the losses are tied there
_COVERED, _EXCESS, _WIDTH = 2, 3, 4  # places in the settings


@inline
def _newton_step(
    losses: Array, probabilities: Array, tail: float, covered: float, t: float, width: float
) -> tuple[float, float, float, float]:
    """The steps in t and in ε, as shares of ε, the risk after them, and the tail's mass before.

    All the sums follow from the moments m0 to m4 of u, weighted by 1 - u² within the window.
    """
    m0 = m1 = m2 = m3 = m4 = mass = ramp = 0.0
    per_width = 1 / width
    for i in range(losses.size):
        u = (losses[i] - t) * per_width
        c, p = min(max(u, -1.0), 1.0), probabilities[i]
        half, square = 0.5 + 0.5 * c, c * c
        inside = p - p * square
        mass, ramp = mass + p * half, ramp + p * (half * half + max(u - 1, 0.0))
        odd, even = inside * c, inside * square
        m0, m1, m2, m3, m4 = m0 + inside, m1 + odd, m2 + even, m3 + odd * square, m4 + even * square
    mass += (29 * m1 - 21 * m3) / 32
    ramp += (18 * m2 - 11 * m0 - 7 * m4) / 64
    # How fast the tail's mass falls as t rises, and as the window widens.
    by_t, by_width = 15 / 32 * (3 * m0 - 7 * m2), 15 / 32 * (3 * m1 - 7 * m3)
    lacking, determinant = (covered - m0 + m2) / 4, by_t * m2 - by_width * m1
    if not determinant > 0:
        return np.nan, np.nan, np.nan, np.nan
    shift = ((mass - tail) * m2 - by_width * lacking) / determinant
    widening = (by_t * lacking - m1 * (mass - tail)) / determinant
    ramp += 5 / 64 * (m0 - 8 * m2 + 7 * m4) * widening - (mass - tail) * shift / 2
    return shift, widening, t + width * ramp / tail, mass


@lean
def _solved(
    losses: Array, probabilities: Array, tail: float, covered: float, t: float, width: float
) -> tuple[float, float, float, float]:
    """The risk, t, ε and the tail's mass, from guesses of t and ε. The risk is NaN on failure."""
    for _ in range(_STEPS):
        if not width > _ROUNDING * abs(t):
            break
        shift, widening, risk, mass = _newton_step(losses, probabilities, tail, covered, t, width)
        size = max(abs(shift), abs(widening))
        if size <= _SETTLED:
            return risk, t, width, mass
        step = width * min(_LONGEST_STEP / size, 1.0)
        t, width = t + step * shift, width + step * widening
    return np.nan, t, width, 1.0


@inline
def _in_the_tail(losses: Array, weights: Array, mean: float, weight: float) -> float:
    """The mean loss under the part of those weights that is CVaR's."""
    return (dot(weights, losses) - (1 - weight) * mean) / weight


@lean
def _weigh(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    """It starts from the last call's tail, and failing that from the exact one.

    Where that fails too, the losses are tied at the quantile or too few, and the exact CVaR stands.
    """
    tail, weight, covered = 1.0 - settings[0], settings[1], settings[_COVERED]
    mean = dot(probabilities, losses) if weight < 1 else 0.0
    t = _in_the_tail(losses, weights, mean, weight) - settings[_EXCESS]
    risk, t, width, mass = _solved(losses, probabilities, tail, covered, t, settings[_WIDTH])
    if np.isnan(risk):
        exact, t = weigh_exactly(losses, probabilities, settings, weights)
        width = covered / tail * (_in_the_tail(losses, weights, mean, weight) - t)
        risk, t, width, mass = _solved(losses, probabilities, tail, covered, t, width)
        if np.isnan(risk):
            settings[_WIDTH] = 0.0
            return exact
    settings[_EXCESS], settings[_WIDTH] = risk - t, width
    per_width, inside = 1 / width, weight / mass
    for i in range(losses.size):
        c = min(max((losses[i] - t) * per_width, -1.0), 1.0)
        share = 0.5 + c * (45 / 32 + c * c * (21 / 32 * c * c - 50 / 32))
        weights[i] = probabilities[i] * (1 - weight + inside * share)
    return (1 - weight) * mean + weight * risk


@dataclass(frozen=True)
class SmoothedCVaR(Nested):
    """(1 - weight) mean + weight CVaR."""

    level: float
    weight: float
    covered: float  # the probability that the window covers

    weigh = _weigh

    def settings_in(self, regime: int) -> Array:
        """The last two are a warm start, which `weigh` overwrites: its risk less t, and its ε."""
        return np.array([self.level, self.weight, self.covered, 0.0, 0.0])
