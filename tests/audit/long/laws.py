"""The law of one period, in each continuous market, at the points of a lattice.

`density(regime, logs)` gives heights by (next regime, point), up to a factor, at those discounted
log returns. The regime is None for today's variance, which need not be one of the levels.
"""

import math

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ive
from scipy.stats import ncx2

from tests.audit.brute import densities
from tests.audit.brute.party import Party, UndecidedError


class Merton:
    """With no jumps this is geometric Brownian motion."""

    regimes, moving = 1, False

    def __init__(self, party: Party, fineness):
        self.chances, self.means, self.deviations = densities.merton_parts(party)
        self.narrowest = self.deviations[0]
        away = self.means - self.chances @ self.means
        self.typical = math.sqrt(self.chances @ (self.deviations**2 + away**2))
        self.reach = (np.abs(self.means) + 8 * self.deviations)[self.chances > 1e-10].max()
        self.leap = abs(party.get("jump_mean", 0)) + 3 * party.get("jump_volatility", 0)

    def density(self, regime, logs):
        scores = (logs[:, None] - self.means) / self.deviations
        return (np.exp(-(scores**2) / 2) @ (self.chances / self.deviations))[None]


class _MovingVariance:
    moving, leap = True, 0.0

    def __init__(self, party: Party):
        self.party = party
        self.low, self.high = sorted([party["volatility"], party["initial_volatility"]])
        self.typical = self.high * math.sqrt(party.step)
        # Outcomes with a mix of variances need fewer points to a deviation, and cost more.
        self.narrowest = 1.5 * self.low * math.sqrt(party.step)


class Garch(_MovingVariance):
    """Hedged daily. The return fixes the next variance, at which values are interpolated."""

    def __init__(self, party: Party, fineness):
        super().__init__(party)
        if round(party["maturity"] * party["days_per_year"]) != party.periods:
            raise UndecidedError("too many days")
        least = densities.first_variance(party)
        for _ in range(party.periods):
            least = min(least, float(densities.garch_day(party, least, np.zeros(1))[1][0]))
        most = self.typical**2 * (4 + fineness)
        self.regimes, self.reach = 4 + fineness, 8 * math.sqrt(most)
        self.variances = np.geomspace(least, most, self.regimes)
        self.spline = make_interp_spline(np.sqrt(self.variances), np.eye(self.regimes))

    def _day(self, regime, logs):
        today = densities.first_variance(self.party)
        variance = today if regime is None else self.variances[regime]
        shocks = (logs - densities.garch_day(self.party, variance, 0.0)[0]) / math.sqrt(variance)
        return shocks, densities.garch_day(self.party, variance, shocks)[1]

    def density(self, regime, logs):
        return np.exp(-(self._day(regime, logs)[0] ** 2) / 2)[None]

    def blend(self, regime, logs):
        """The weight of each level in the value after each return. The highest holds beyond it."""
        return self.spline(np.sqrt(np.minimum(self._day(regime, logs)[1], self.variances[-1])))


class Heston(_MovingVariance):
    """The exact joint law of the return and the next variance, on even steps of the volatility.

    Given both variances, the return's transform follows from that of the variance's integral
    (Broadie and Kaya, Operations Research 54, 2006, equation 13).
    """

    def __init__(self, party: Party, fineness):
        super().__init__(party)
        self.kappa, self.xi = party["heston_reversion"], party["heston_vol_of_vol"]
        self.order = 2 * self.kappa * party["volatility"] ** 2 / self.xi**2 - 1
        if self.order < 0:
            raise UndecidedError("the variance's density has no bound at zero")
        spread = self.xi / 2 * math.sqrt(-math.expm1(-self.kappa * party["maturity"]) / self.kappa)
        margin = (3.5 + fineness / 6) * spread
        ends = max(self.low - margin, 0), self.high + margin
        step = self.xi / 2 * math.sqrt(party.step) * 1.6 / fineness**0.35
        self.volatilities = np.arange(ends[0] + step / 2, ends[1], step)
        self.regimes, self.reach = self.volatilities.size, 7 * ends[1] * math.sqrt(party.step)

    def _log_kernel(self, rate, start, ends):
        """The log of the variance's transition density, up to a factor, at a complex reversion."""
        time, decay = self.party.step, np.exp(-rate * self.party.step)
        log_ratio = np.log(rate) - rate * time / 2 - np.log(1 - decay)
        argument = 4 * start * ends / self.xi**2 * np.exp(log_ratio)
        # The Bessel function less its power has no branch cut, and log_ratio is continuous.
        bessel = np.log(ive(self.order, argument)) + np.abs(argument.real)
        bessel -= self.order * np.log(argument)
        pull = (start**2 + ends**2) / self.xi**2 * rate * (1 + decay) / (1 - decay)
        return (1 + self.order) * log_ratio + bessel - pull

    def density(self, regime, logs):
        party, kappa, xi, ends = self.party, self.kappa, self.xi, self.volatilities[:, None]
        start = party["initial_volatility"] if regime is None else self.volatilities[regime]
        rho, time = party["heston_correlation"], party.step
        unit = xi**2 * -math.expm1(-kappa * time) / (4 * kappa)
        centre = start**2 * math.exp(-kappa * time) / unit
        chances = ends * ncx2.pdf(ends**2 / unit, 2 * self.order + 2, centre)
        # Frequencies up to twice the lattice's own, so that narrow densities keep their mass.
        u = 2 * np.pi * np.arange(logs.size) / (logs.size * (logs[1] - logs[0]))
        exponent = 1j * u * (kappa * rho / xi - 0.5) - u**2 * (1 - rho**2) / 2
        kernels = self._log_kernel(np.sqrt(kappa**2 - 2 * xi**2 * exponent), start, ends)
        shift = rho / xi * (ends**2 - start**2 - kappa * party["volatility"] ** 2 * time)
        shift += (party["drift"] - party["rate"]) * time
        transform = np.exp(kernels - kernels[:, :1] + 1j * u * (shift - logs[0]))
        transform[:, 0] /= 2
        return chances * np.maximum(np.fft.fft(transform).real, 0)


def law_of(party: Party, fineness):
    if "garch_alpha" in party:
        return Garch(party, fineness)
    return (Heston if "heston_reversion" in party else Merton)(party, fineness)
