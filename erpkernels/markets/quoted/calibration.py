"""Heston's or Merton's parameters, fitted to quotes by least squares.

Only quotes that are out of the money and have a bid are used, as parity ties the others to them.
Each miss is counted in units of its half spread and one point of volatility together.

A price is Black's, plus the difference of the two models in Lewis's Fourier integral:

    √(F K) / π × ∫ Re[(F/K)^(iu) (φ_Black - φ)(u - i/2)] / (u² + 1/4) du,

from 0 to ∞, where φ is the characteristic function of the log of the final price over F.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.heston import heston_characteristic
from erpkernels.markets.quoted.smile import Carry, Smile
from erpkernels.numerics.arrays import Array

_POINT = 0.01  # of volatility
# The midpoint rule sees the density as if it repeated, at this many deviations of the log price or
# else at this distance. It stops at a frequency of this many over the deviation.
_PERIOD_IN_DEVIATIONS, _LEAST_PERIOD, _HIGHEST_FREQUENCY = 40.0, 3.0, 60.0
_LEAST_DEVIATION = 2e-3
_MOST_STEPS = 60  # from each start
_DIGITS = 6  # far more than quotes can tell, and few enough to be the same on every machine


def _merton(
    years: float, u: Array, volatility: float, intensity: float, mean: float, deviation: float
) -> Array:
    jump = np.exp(1j * u * mean - (u * deviation) ** 2 / 2) - 1
    compensated = jump - 1j * u * math.expm1(mean + deviation**2 / 2)
    return np.exp(years * (intensity * compensated - volatility**2 * (1j * u + u * u) / 2))


def _heston(years: float, u: Array, volatility: float, initial: float, *others: float) -> Array:
    return heston_characteristic(years, u, initial**2, volatility**2, *others)


class _Model(NamedTuple):
    characteristic: Callable[..., Array]
    ranges: dict[str, tuple[float, float]]  # of its parameters, in order
    starts: Callable[[float], list[tuple[float, ...]]]  # given the volatility at the money


_VOLATILITY = 0.01, 3.0
_MODELS = {
    "heston": _Model(
        _heston,
        {
            "volatility": _VOLATILITY,
            "initial_volatility": _VOLATILITY,
            "heston_reversion": (0.01, 100.0),
            "heston_vol_of_vol": (0.01, 5.0),
            "heston_correlation": (-0.99, 0.99),
        },
        lambda level: [(level, level, 2.0, 0.5, -0.5), (level, level, 10.0, 2.0, 0.0)],
    ),
    "merton": _Model(
        _merton,
        {
            "volatility": _VOLATILITY,
            "jump_intensity": (0.001, 100.0),
            "jump_mean": (-0.9, 0.9),
            "jump_volatility": (0.001, 0.9),
        },
        lambda level: [
            (0.8 * level, 0.5, -0.1, 0.1),
            (0.6 * level, 5.0, -0.02, 0.05),
            (0.8 * level, 0.5, 0.1, 0.1),
        ],
    ),
}


class _Expiry:
    """The quotes of one expiry, with all that their prices need and no parameter changes."""

    def __init__(self, smile: Smile, carry: Carry) -> None:
        self.smile, self.carry, forward = smile, carry, carry.forward
        self.quoted = smile.deviations(carry, smile.mids)
        self.scales = np.hypot(
            (smile.asks - smile.bids) / 2, _POINT * smile.vegas(carry, self.quoted)
        )
        logs = np.log(forward / smile.strikes)
        self.deviation = deviation = max(self.quoted[abs(logs).argmin()], _LEAST_DEVIATION)
        period = max(_PERIOD_IN_DEVIATIONS * deviation, _LEAST_PERIOD) + abs(logs).max()
        step = 2 * math.pi / period
        self._u = u = np.arange(step / 2, _HIGHEST_FREQUENCY / deviation, step)
        size = carry.discount * np.sqrt(forward * smile.strikes) * step / math.pi
        self._waves = size[:, None] * np.exp(1j * np.outer(logs, u)) / (u * u + 0.25)
        black = np.exp(-(deviation**2) * (u * u + 0.25) / 2)
        self._fixed = smile.black(carry, deviation) + (self._waves @ black).real

    def prices(self, model: _Model, values: Sequence[float]) -> Array:
        transform = model.characteristic(self.smile.years, self._u - 0.5j, *values)
        return self._fixed - (self._waves @ transform).real


def _telling(smile: Smile, carry: Carry) -> Smile:
    """A quote in the money stays if its strike has no other."""
    smile = smile.only(smile.bids > 0)
    outside = smile.sides * (smile.strikes - carry.forward) >= 0
    smile = smile.only(outside | ~np.isin(smile.strikes, smile.strikes[outside])).as_european(carry)
    intrinsic = carry.discount * np.maximum(smile.sides * (carry.forward - smile.strikes), 0)
    return smile.only(smile.bids > intrinsic)


def fitted(name: str, smiles: Sequence[Smile], carries: Sequence[Carry]) -> dict[str, float]:
    """The parameters by name, with the number of `quotes` used, how many of those the model puts
    `inside` their spreads, and the root mean square `error` of their implied volatilities."""
    from scipy.optimize import least_squares  # slow to load

    model = _MODELS[name]
    used = [(_telling(smile, carry), carry) for smile, carry in zip(smiles, carries, strict=True)]
    expiries = [_Expiry(smile, carry) for smile, carry in used if smile.strikes.size]
    if (count := sum(own.quoted.size for own in expiries)) < len(model.ranges):
        raise InputError(
            f"fit {name} has {len(model.ranges)} parameters, but only {count} strikes have a bid "
            "with time value. Give more quotes, or give the parameters and remove fit.",
            "fit",
        )

    def misses(values: Sequence[float]) -> Array:
        return np.hstack([(e.prices(model, values) - e.smile.mids) / e.scales for e in expiries])

    level = float(np.median([own.deviation / math.sqrt(own.smile.years) for own in expiries]))
    ends = np.transpose(list(model.ranges.values()))
    tries = (
        least_squares(
            misses, np.clip(start, *ends), bounds=ends, x_scale="jac", max_nfev=_MOST_STEPS
        )
        for start in model.starts(level)
    )
    best = [float(f"{value:.{_DIGITS}g}") for value in min(tries, key=lambda own: own.cost).x]
    squares, inside = 0.0, 0
    for own in expiries:
        smile, prices = own.smile, own.prices(model, best)
        squares += np.sum((smile.deviations(own.carry, prices) - own.quoted) ** 2) / smile.years
        inside += int(np.sum((smile.bids <= prices) & (prices <= smile.asks)))
    quality = {"quotes": count, "inside": inside, "error": math.sqrt(squares / count)}
    return dict(zip(model.ranges, best, strict=True)) | quality
