"""Heston's market: dv = κ (θ - v) dt + ξ √v dW, with correlation ρ between W and the stock's shock.

A period is taken in short steps. Each draws v′ by the quadratic-exponential scheme of Andersen
(Journal of Computational Finance, 2008), which has the exact mean m and variance, and never goes
below zero. Then

    I = ∫ v dt ≈ c (v + v′) + θ (dt - 2c),    c = tanh(κ dt / 2) / κ,    whose mean is exact,
    M = ∫ √v dW ≈ its regression on v′ - m,
    log return = (drift - rate) dt - I/2 + ρ M + a normal with the rest of the variance I.

Where the return alone matters, its law comes from the characteristic function instead.
Nothing is divided by ξ, so it may be zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.return_law import ReturnLaw, scores_of
from erpkernels.numerics.arrays import Array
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

    def _return_law(self, period: Period, volatility: float, resolution: float) -> ReturnLaw:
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
        return [self._return_law(period, volatility, resolution) for volatility in volatilities]

    def shocks(self, period: Period, resolution: float | None) -> tuple[int, int]:
        change = period.length * (self.reversion + (self.vol_of_vol / self.life_volatility) ** 2)
        if resolution is None:
            return 1, min(math.ceil(_DRAWN_STEPS * change), _MOST_DRAWN_STEPS)
        return 1, math.ceil(_STEPS * resolution * math.sqrt(min(change, _MOST_DRAWN_STEPS)))

    def evolve(self, period: Period, variance: Array, shocks: Array) -> tuple[Array, Array]:
        dt, long_run, rho = period.length / (len(shocks) - 1), self.volatility**2, self.correlation
        fading, left = self._fading(dt), math.exp(-self.reversion * dt)
        ends = fading / (1 + left)
        total, explained, rest = np.zeros((3, variance.size))
        for shock in shocks[1:]:
            mean = left * variance + long_run * self.reversion * fading
            deviation = np.sqrt(fading * (left * variance + long_run * self.reversion * fading / 2))
            surprise = _standardised(shock, np.square(self.vol_of_vol * deviation / mean))
            following = np.maximum(mean + self.vol_of_vol * deviation * surprise, 0.0)
            loading = rho * (long_run * (fading - dt * left) + dt * left * variance) / deviation
            summed = ends * (variance + following) + long_run * (dt - 2 * ends)
            explained += loading * surprise
            rest += summed * (1 - loading**2 / (long_run * (dt - fading) + fading * variance))
            total += summed
            variance = following
        noise = np.sqrt(np.maximum(rest, 0.0)) * shocks[0]
        return self.carry(period) - total / 2 + explained + noise, variance


def _standardised(shock: Array, psi: Array) -> Array:
    """v′ less its mean, over its standard deviation, by the quadratic-exponential scheme.

    `psi` is its variance over its squared mean.
    """
    mild = np.minimum(psi, _SWITCH)
    inverse_b2 = mild / (2 - mild + np.sqrt(4 - 2 * mild))
    surprise = (2 * shock + np.sqrt(inverse_b2) * (shock * shock - 1)) / np.sqrt(4 + 2 * inverse_b2)
    if (near_zero := np.flatnonzero(psi > _SWITCH)).size:
        from scipy.special import log_ndtr  # slow to load

        scale = (psi[near_zero] + 1) / 2
        above = np.maximum(-np.log(scale) - log_ndtr(-shock[near_zero]), 0.0)
        surprise[near_zero] = (scale * above - 1) / np.sqrt(psi[near_zero])
    return surprise
