"""Heston's market: dv = κ (θ - v) dt + ξ √v dW, with correlation ρ between W and the stock's shock.

A period is taken in short steps. Each draws v′ by the quadratic-exponential scheme of Andersen
(Journal of Computational Finance, 2008), which has the exact mean m and variance, and never goes
below zero. Then

    I = ∫ v dt ≈ c (v + v′) + θ (dt - 2c),    c = tanh(κ dt / 2) / κ,    whose mean is exact,
    M = ∫ √v dW ≈ its regression on v′ - m,
    log return = (drift - rate) dt - I/2 + ρ M + a normal with the rest of the variance I.

The solver takes the law of the return alone from the characteristic function instead.
Nothing is divided by ξ, so it may be zero.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erpkernels.markets.joint_law import JointLaw, Points
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.return_law import ReturnLaw, scores_of
from erpkernels.markets.sampled_law import law_of_paths, path_count, quasi_normals
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel
from erpkernels.time_grid import Period

# Andersen's critical ψ, the variance of v′ over its squared mean. Above it v′ is drawn from an
# exponential law with a mass at zero, and below it from a squared normal.
_SWITCH = 1.5
# Steps at resolution 1, for a period in which the variance changes by about its own size.
_STEPS = 3.0
_DRAWN_STEPS, _MOST_DRAWN_STEPS = 8.0, 512  # the same for a simulation
_POINTS, _MOST_POINTS = 2**12, 2**19  # for the FFT of a density: at resolution 1, and at most
_HALF_SPAN = 12.0  # those points' reach at resolution 1, in units of the return's tail scale
_ROUNDING = 1e-14  # of the density's peak


def heston_characteristic(
    years: float, u: Array, variance: float, theta: float, kappa: float, xi: float, rho: float
) -> Array:
    """The characteristic function of the log return less its carry, from today's `variance`.

    It is written in the form that stays on the logarithm's principal branch.
    """
    load, pull = 1j * u + u * u, kappa - 1j * rho * xi * u
    root = np.sqrt(pull * pull + xi * xi * load)
    settled, decay = -load / (pull + root), np.exp(-root * years)
    small = xi * xi * (scaled := settled * (1 - decay) / (2 * root))
    tiny = np.abs(small) < 1e-6
    logarithm = scaled * np.where(tiny, 1 - small / 2, np.log(1 + small) / (small + tiny))
    long_run = kappa * theta * (settled * years - 2 * logarithm)
    return np.exp(long_run - variance * load * (1 - decay) / (2 * root * (1 + small)))


@dataclass(frozen=True)
class Heston(MovingVariance):
    reversion: float
    vol_of_vol: float
    correlation: float

    def _fading(self, time: float) -> float:
        """∫ exp(-κ t) dt up to that time."""
        return -math.expm1(-self.reversion * time) / self.reversion

    def expected(self, variance: float, time: float) -> tuple[float, float]:
        long_run, fading = self.volatility**2, self._fading(time)
        following = variance + (long_run - variance) * self.reversion * fading
        return following, long_run * time + (variance - long_run) * fading

    def extremes(self, start: float, deviations: float) -> tuple[float, float]:
        """The volatility moves by ξ/2 dW, while reversion pulls it back at about κ/2."""
        time = self.dates.times[-2]
        usual = start, math.sqrt(self.expected(start**2, time)[0])
        deviation = deviations * self.vol_of_vol / 2 * math.sqrt(self._fading(time))
        return max(min(usual) - deviation, 0.0), max(usual) + deviation

    def return_law(self, period: Period, volatility: float, resolution: float) -> ReturnLaw:
        """By Fourier inversion, with slight smoothing so that a sharp peak does not oscillate."""
        exact = self.exact(period, volatility)
        tails = math.sqrt(exact.total_variance) + exact.total_variance / 2
        tails += self.vol_of_vol * math.sqrt(period.length * self._fading(period.length))
        span = 2 * _HALF_SPAN * tails * max(1 + math.log2(resolution) / 4, 1.0)
        count = min(_POINTS * 2 ** math.ceil(math.log2(max(resolution, 1.0))), _MOST_POINTS)
        u, width = 2 * np.pi * np.fft.rfftfreq(count, span / count), span / count
        model = self.volatility**2, self.reversion, self.vol_of_vol, self.correlation
        transform = heston_characteristic(period.length, u, volatility**2, *model)
        transform *= np.exp(-((u * width) ** 2))
        probabilities = np.fft.fftshift(np.fft.irfft(transform.conj()))
        kept = np.flatnonzero(probabilities > _ROUNDING * probabilities.max())
        log_returns = exact.carry + width * (kept - count // 2)
        return ReturnLaw(log_returns, scores_of(probabilities[kept]), exact, resolution)

    def return_laws(
        self, period: Period, volatilities: tuple[float, ...], resolution: float
    ) -> list[ReturnLaw]:
        return _return_laws(self, period, volatilities, resolution)

    def joint_laws(
        self, period: Period, volatilities: tuple[float, ...], resolution: float
    ) -> list[JointLaw]:
        """Paths show only how the next volatility goes with the return, whose own law is exact."""
        returns, laws = self.return_laws(period, volatilities, resolution), {}
        steps = self._steps(period, resolution)
        for nodes, shocks, chances in quasi_normals(steps, resolution, len(volatilities)):
            for node in nodes:
                start = np.full(chances.size, volatilities[node] ** 2)
                x, variances = self.evolve(period, start, shocks)
                paths = Points(x, np.sqrt(variances), chances)
                laws[node] = law_of_paths(paths, returns[node], resolution)
        return [laws[node] for node in sorted(laws)]

    def sample_steps(self, regimes: int, detail: float) -> float:
        counts = (1 + self._steps(period, detail) for period in self.dates.distinct_periods)
        return regimes * sum(count * path_count(count, detail, regimes) for count in counts)

    def _change(self, period: Period) -> float:
        """Of the variance in the period, as a multiple of its own size."""
        return period.length * (self.reversion + (self.vol_of_vol / self.life_volatility) ** 2)

    def _steps(self, period: Period, resolution: float) -> int:
        change = min(self._change(period), _MOST_DRAWN_STEPS)
        return math.ceil(_STEPS * resolution * math.sqrt(change))

    def shocks(self, period: Period) -> int:
        """The stock's own, and then the variance's in each step."""
        return 1 + min(math.ceil(_DRAWN_STEPS * self._change(period)), _MOST_DRAWN_STEPS)

    def evolve(self, period: Period, variance: Array, shocks: Array) -> tuple[Array, Array]:
        dt, sums = period.length / (len(shocks) - 1), np.zeros((3, variance.size))
        model = self.volatility**2, self.reversion, self.vol_of_vol, self.correlation
        step = _Step(*map(float, (*model, dt, self._fading(dt), math.exp(-self.reversion * dt))))
        for shock in shocks[1:]:
            variance = _take(step, variance, _standardised(shock, _psi(step, variance)), sums)
        total, explained, rest = sums
        noise = np.sqrt(np.maximum(rest, 0.0)) * shocks[0]
        return self.carry(period) - total / 2 + explained + noise, variance


@lru_cache(maxsize=16)
def _return_laws(
    market: Heston, period: Period, volatilities: tuple[float, ...], resolution: float
) -> list[ReturnLaw]:
    return [market.return_law(period, volatility, resolution) for volatility in volatilities]


class _Step(NamedTuple):
    theta: float
    kappa: float
    xi: float
    rho: float
    dt: float
    fading: float  # ∫ exp(-κ t) dt over the step
    left: float  # exp(-κ dt)


@inline
def _moments(step: _Step, variance: float) -> tuple[float, float]:
    """The mean of v′, and its standard deviation over ξ."""
    kept, restored = step.left * variance, step.theta * step.kappa * step.fading
    return kept + restored, math.sqrt(step.fading * (kept + restored / 2))


@kernel
def _psi(step: _Step, variances: Array) -> Array:
    """The variance of v′ over its squared mean."""
    out = np.empty(variances.size)
    for p in range(variances.size):
        mean, deviation = _moments(step, variances[p])
        out[p] = (step.xi * deviation / mean) ** 2
    return out


@kernel
def _take(step: _Step, variances: Array, surprises: Array, sums: Array) -> Array:
    """Returns v′. The rows of `sums` gain I, ρ M, and the rest of the return's variance."""
    (theta, _, xi, rho, dt, fading, left), out = step, np.empty(variances.size)
    total, explained, rest, ends = sums[0], sums[1], sums[2], fading / (1 + left)
    for p in range(variances.size):
        variance, (mean, deviation) = variances[p], _moments(step, variances[p])
        out[p] = following = max(mean + xi * deviation * surprises[p], 0.0)
        loading = rho * (theta * (fading - dt * left) + dt * left * variance) / deviation
        summed = ends * (variance + following) + theta * (dt - 2 * ends)
        total[p] += summed
        explained[p] += loading * surprises[p]
        rest[p] += summed * (1 - loading**2 / (theta * (dt - fading) + fading * variance))
    return out


@kernel
def _squared_normal(shocks: Array, psi: Array) -> Array:
    out = np.empty(shocks.size)
    for p in range(shocks.size):
        shock, mild = shocks[p], min(psi[p], _SWITCH)
        inverse_b2 = mild / (2 - mild + math.sqrt(4 - 2 * mild))
        out[p] = 2 * shock + math.sqrt(inverse_b2) * (shock * shock - 1)
        out[p] /= math.sqrt(4 + 2 * inverse_b2)
    return out


def _standardised(shock: Array, psi: Array) -> Array:
    """v′ less its mean, over its standard deviation, by the quadratic-exponential scheme."""
    surprise = _squared_normal(shock, psi)
    if (near_zero := np.flatnonzero(psi > _SWITCH)).size:
        from scipy.special import log_ndtr  # slow to load

        scale = (psi[near_zero] + 1) / 2
        above = np.maximum(-np.log(scale) - log_ndtr(-shock[near_zero]), 0.0)
        surprise[near_zero] = (scale * above - 1) / np.sqrt(psi[near_zero])
    return surprise
