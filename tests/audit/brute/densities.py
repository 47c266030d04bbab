"""The density of a period's discounted log return, tabulated, and a quadrature on it.

A finer `resolution` also reaches further into the tails. So a value that is finite only because
the tails are cut moves with the resolution, and is not taken for settled.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tests.audit.brute.party import Party

_EVEN_SHARE = 0.15  # of the cells, spread evenly so that the far tails have some
_CELLS_A_PIECE = 4  # for so many cells, a stretch between close cuts gets one more piece
_ONE_JUMP = 1e-6  # cuts this close are the two sides of a jump


def _between_close(cuts, cell, count):
    """`count` more edges between each two cuts that are less than a cell apart.

    Otherwise that stretch would be one cell at every resolution, and its error would never show.
    """
    widths = np.diff(cuts)
    close = ((widths > _ONE_JUMP) & (widths < cell)).any(axis=0)
    shares = np.linspace(0, 1, count + 2)[1:-1]
    return (cuts[:, :-1][:, close, None] + widths[:, close, None] * shares).reshape(len(cuts), -1)


class Density(NamedTuple):
    points: np.ndarray
    logarithms: np.ndarray

    def edges(self, cells):
        """Cells crowd as the density's fourth root, which still resolves extreme quantiles."""
        crowding = np.exp((self.logarithms - self.logarithms.max()) / 4)
        widths = np.gradient(self.points)
        running = np.cumsum(
            widths * (crowding + _EVEN_SHARE * np.average(crowding, weights=widths))
        )
        return np.interp(np.linspace(running[0], running[-1], cells + 1), running, self.points)

    def quadrature(self, cells, cuts):
        """Points and chances for each row of `cuts`: two Gauss points a cell, split at the cuts."""
        shared = np.tile(self.edges(cells), (len(cuts), 1))
        cuts = np.sort(np.clip(cuts, self.points[0], self.points[-1]))
        inside = _between_close(cuts, np.diff(shared[0]).min(), cells // _CELLS_A_PIECE)
        edges = np.sort(np.hstack([shared, cuts, inside]))
        widths = np.diff(edges).repeat(2, axis=1)
        offsets = np.resize([0.5 - 12**-0.5, 0.5 + 12**-0.5], widths.shape[1])
        points = edges[:, :-1].repeat(2, axis=1) + offsets * widths
        chances = widths * np.exp(np.interp(points, self.points, self.logarithms))
        return points, chances / chances.sum(axis=1, keepdims=True)


def _neglected_chance(resolution):
    return 10.0 ** (-14 - 3 * min(resolution, 3))


def normal_mixture(chances, means, deviations, resolution, table=2000):
    kept = chances > 2 * _neglected_chance(resolution)
    chances, means, deviations = chances[kept], means[kept], deviations[kept]
    reaches = -ndtri(_neglected_chance(resolution) / chances) * deviations
    low, high, main = (means - reaches).min(), (means + reaches).max(), chances.argmax()
    # Dense around the likeliest part, which may be far narrower than the whole.
    ends = np.arcsinh((np.array([low, high]) - means[main]) / deviations[main])
    points = means[main] + deviations[main] * np.sinh(np.linspace(*ends, table * (2 + resolution)))
    scores = (points[:, None] - means) / deviations
    heights = np.exp(-np.minimum(scores**2 / 2, 600)) @ (chances / deviations)
    return Density(points, np.log(heights))


def standard_normal(resolution):
    return normal_mixture(np.ones(1), np.zeros(1), np.ones(1), resolution)


def merton_parts(party: Party):
    """The chance of each number of jumps, and the mean and the deviation given that number."""
    expected = party.get("jump_intensity", 0) * party.step
    size, spread = party.get("jump_mean", 0), party.get("jump_volatility", 0)
    jumps = np.arange(60)
    chances = math.exp(-expected) * np.cumprod(np.r_[1, expected / jumps[1:]])
    variance = party["volatility"] ** 2 * party.step
    centre = (party["drift"] - party["rate"]) * party.step - variance / 2
    centre -= expected * math.expm1(size + spread**2 / 2)
    deviations = np.sqrt(variance + jumps * spread**2)
    return chances, centre + jumps * size, deviations


def merton(party: Party, resolution):
    """With no jumps this is geometric Brownian motion."""
    return normal_mixture(*merton_parts(party), resolution)


def first_variance(party: Party):
    return party["initial_volatility"] ** 2 / party["days_per_year"]


def garch_day(party: Party, variances, shocks):
    """A day's discounted log returns, and the next day's variances."""
    alpha, leverage, beta = (party[f"garch_{name}"] for name in ("alpha", "leverage", "beta"))
    days = party["days_per_year"]
    omega = party["volatility"] ** 2 / days * (1 - alpha - leverage / 2 - beta)
    returns = (party["drift"] - party["rate"]) / days - variances / 2 + np.sqrt(variances) * shocks
    return returns, omega + ((alpha + leverage * (shocks < 0)) * shocks**2 + beta) * variances


def garch_days(party: Party, days, resolution):
    """Given the earlier days' shocks, the sum of the returns is normal."""
    cells = 10 + 3 * resolution if days > 2 else 40 + 20 * resolution
    shocks, weights = standard_normal(resolution).quadrature(cells, np.zeros((1, 1)))
    sums, chances, variances = np.zeros(1), np.ones(1), np.array([first_variance(party)])
    for _ in range(days - 1):
        returns, following = garch_day(party, variances[:, None], shocks)
        sums, variances = (sums[:, None] + returns).ravel(), following.ravel()
        chances = (chances[:, None] * weights).ravel()
    means = sums + garch_day(party, variances, 0.0)[0]
    return normal_mixture(chances, means, np.sqrt(variances), resolution, table=300)


def _heston_characteristic(party: Party, u):
    """Of the log return less its drift, in the form that stays on the logarithm's main branch."""
    kappa, xi, time = party["heston_reversion"], party["heston_vol_of_vol"], party.step
    pull = kappa - 1j * party["heston_correlation"] * xi * u
    root = np.sqrt(pull**2 + xi**2 * (1j * u + u**2))
    ratio, decay = (pull - root) / (pull + root), np.exp(-root * time)
    long_run = kappa * ((pull - root) * time - 2 * np.log((1 - ratio * decay) / (1 - ratio)))
    today = (pull - root) * (1 - decay) / (1 - ratio * decay)
    initial = party["initial_volatility"]
    return np.exp((long_run * party["volatility"] ** 2 + today * initial**2) / xi**2)


def heston(party: Party, resolution):
    """By Fourier inversion, out to where rounding would take over."""
    volatility = max(party["volatility"], party["initial_volatility"])
    span, count = (100 + 20 * resolution) * volatility * math.sqrt(party.step), 2**15
    frequencies = 2 * np.pi * np.fft.rfftfreq(count, span / count)
    heights = np.fft.fftshift(np.fft.irfft(_heston_characteristic(party, frequencies).conj()))
    points = (np.arange(count) / count - 0.5) * span + (party["drift"] - party["rate"]) * party.step
    peak = heights.argmax()
    faint = np.flatnonzero(heights < heights[peak] * 10.0 ** -min(10 + resolution, 14))
    kept = slice(faint[faint < peak].max(initial=0) + 1, faint[faint > peak].min(initial=count))
    return Density(points[kept], np.log(heights[kept]))
