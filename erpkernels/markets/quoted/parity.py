"""Each expiry's rate and forward, from put–call parity: call - put = D (F - K).

The discount factor D is the slope of a weighted regression on the strike K. The forward F is
carried as the dividend yield that leads to it from the spot.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.markets.quoted.smile import Carry, Smile
from erpkernels.numerics.arrays import Array

# An expiry whose spreads leave its rate less certain than this takes its neighbours'.
_CLEAR_RATE = 0.01
_LEAST_SPREAD = 1e-6  # of the spot, so that a locked quote does not get all the weight
_NEAR_PAIRS = 5  # of American quotes. Further from the money, early exercise hides the rate
_AMERICAN_ROUNDS = 12  # of taking off the premium for early exercise, which depends on the result
_DIGITS = 8  # far more than quotes can tell, and few enough to be the same on every machine

Given = Callable[[float], float | None]  # by years, a rate that the user gave


class _Pairs(NamedTuple):
    """Calls, and then as many puts with the same strikes. All have a bid."""

    smile: Smile
    spot: float

    @classmethod
    def of(cls, smile: Smile, spot: float) -> "_Pairs":
        calls, puts = (np.flatnonzero((smile.sides == s) & (smile.bids > 0)) for s in (1, -1))
        strikes, *found = np.intersect1d(
            smile.strikes[calls], smile.strikes[puts], return_indices=True
        )
        kept = np.argsort(abs(strikes - spot))[: _NEAR_PAIRS if smile.american.any() else None]
        return cls(smile.only(np.r_[calls[found[0][kept]], puts[found[1][kept]]]), spot)

    def _points(self) -> tuple[Array, Array, Array]:
        """Strikes, call less put, and the inverse variance of a price anywhere in both spreads."""
        smile = self.smile
        (calls, puts), spreads = smile.mids.reshape(2, -1), (smile.asks - smile.bids).reshape(2, -1)
        weights = 12 / np.maximum(np.hypot(*spreads), _LEAST_SPREAD * self.spot) ** 2
        return smile.strikes[: calls.size], calls - puts, weights

    def rate(self) -> tuple[float, float]:
        """With its inverse variance, which is 0 if there are too few pairs to tell."""
        strikes, differences, weights = self._points()
        if strikes.size < 2:
            return 0.0, 0.0
        centred = strikes - np.average(strikes, weights=weights)
        precision = float(weights @ centred**2)
        if (discount := -float(weights * centred @ differences) / precision) <= 0:
            return 0.0, 0.0
        return -math.log(discount) / self.smile.years, precision * self.smile.years**2

    def dividend_yield(self, rate: float) -> float | None:
        strikes, differences, weights = self._points()
        prepaid = differences + strikes * math.exp(-rate * self.smile.years)
        if not strikes.size or (mean := float(np.average(prepaid, weights=weights))) <= 0:
            return None
        return math.log(self.spot / mean) / self.smile.years


def _rates(pairs: Sequence[_Pairs]) -> list[float]:
    rates, precisions = np.transpose([own.rate() for own in pairs])
    times = np.array([own.smile.years for own in pairs])
    if (clear := precisions > _CLEAR_RATE**-2).any():
        return list(map(float, np.interp(times, times[clear], rates[clear])))
    return [float(np.average(rates, weights=precisions)) if precisions.any() else 0.0] * len(pairs)


def _carries(pairs: Sequence[_Pairs], rate: Given, dividend_yield: float | None) -> list[Carry]:
    times = [own.smile.years for own in pairs]
    rates = [
        implied if (given := rate(years)) is None else given
        for years, implied in zip(times, _rates(pairs), strict=True)
    ]
    known = {
        years: found
        for own, years, own_rate in zip(pairs, times, rates, strict=True)
        if (found := own.dividend_yield(own_rate)) is not None
    }
    if dividend_yield is not None or not known:
        known = {0.0: dividend_yield or 0.0}
    yields = np.interp(times, list(known), list(known.values())).tolist()
    return [Carry(pairs[0].spot, *own) for own in zip(times, rates, yields, strict=True)]


def implied_carries(
    smiles: Sequence[Smile], spot: float, rate: Given, dividend_yield: float | None
) -> list[Carry]:
    """For smiles in order of expiry. One with no pairs takes its neighbours' yield, or else 0."""
    pairs = [_Pairs.of(smile, spot) for smile in smiles]
    carries = _carries(pairs, rate, dividend_yield)
    for _ in range(_AMERICAN_ROUNDS * any(own.smile.american.any() for own in pairs)):
        both = zip(pairs, carries, strict=True)
        european = [_Pairs(own.smile.as_european(carry), spot) for own, carry in both]
        carries = _carries(european, rate, dividend_yield)
    return [_rounded(carry) for carry in carries]


def carry_at(carries: Sequence[Carry], years: float) -> Carry:
    """Rate × time and yield × time are linear between expiries. The nearest holds beyond them."""
    spots, times, *rates = np.transpose(carries)
    within = min(max(years, times[0]), times[-1])
    between = (float(np.interp(within, times, own * times) / within) for own in rates)
    return _rounded(Carry(float(spots[0]), years, *between))


def _rounded(carry: Carry) -> Carry:
    return Carry(*carry[:2], *(round(own, _DIGITS) + 0.0 for own in carry[2:]))
