"""One expiry's quotes as arrays, and their Black–Scholes volatilities."""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array

_LEAST, _MOST, _HALVINGS = 1e-4, 10.0, 40  # the search for volatility × √years
_TREE_STEPS = 128


class Carry(NamedTuple):
    """What fixes an expiry's forward price and discount factor."""

    spot: float
    years: float
    rate: float
    dividend_yield: float

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.years)

    @property
    def forward(self) -> float:
        return self.spot * math.exp((self.rate - self.dividend_yield) * self.years)


class Smile(NamedTuple):
    years: float
    sides: Array  # 1 for a call, and -1 for a put
    strikes: Array
    bids: Array
    asks: Array
    american: Array

    @property
    def mids(self) -> Array:
        return (self.bids + self.asks) / 2

    def only(self, kept: Array) -> "Smile":
        return Smile(self.years, *(column[kept] for column in self[1:]))

    def black(self, carry: Carry, deviations: Array | float) -> Array:
        """European prices, at a volatility × √years."""
        from scipy.special import ndtr  # slow to load

        centre = np.log(carry.forward / self.strikes) / deviations
        stock, cash = (ndtr(self.sides * (centre + half * deviations)) for half in (0.5, -0.5))
        return carry.discount * self.sides * (carry.forward * stock - self.strikes * cash)

    def vegas(self, carry: Carry, deviations: Array) -> Array:
        above = np.log(carry.forward / self.strikes) / deviations + deviations / 2
        density = np.exp(-(above**2) / 2) / math.sqrt(2 * math.pi)
        return carry.discount * carry.forward * density * math.sqrt(self.years)

    def deviations(self, carry: Carry, prices: Array) -> Array:
        """The volatility × √years of European prices. It stops at the ends of the search."""
        low, high = np.full(prices.size, _LEAST), np.full(prices.size, _MOST)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            below = self.black(carry, middle) < prices
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.sqrt(low * high)

    def _exercise_premiums(self, carry: Carry, deviations: Array) -> Array:
        """The American less the European price, both on one Cox–Ross–Rubinstein tree."""
        move = deviations[:, None] / math.sqrt(_TREE_STEPS)
        rise, values = 1 / (1 + np.exp(move)), np.zeros((2, move.size, _TREE_STEPS + 2))
        for step in range(_TREE_STEPS, -1, -1):
            then = carry._replace(years=carry.years * step / _TREE_STEPS)
            prices = then.forward * np.exp(move * np.arange(-step, step + 1, 2))
            exercise = then.discount * self.sides[:, None] * (prices - self.strikes[:, None])
            values = rise * values[..., 1:] + (1 - rise) * values[..., :-1]
            styles = slice(None if step == _TREE_STEPS else 1)
            values[styles] = np.maximum(values[styles], exercise)
        return values[0, :, 0] - values[1, :, 0]

    def as_european(self, carry: Carry) -> "Smile":
        """With what early exercise is worth under Black–Scholes taken off each American quote."""
        if not self.american.any():
            return self
        premiums = np.zeros(self.strikes.size)
        for _ in range(2):  # the first volatility still includes the premium
            deviations = self.deviations(carry, self.mids - premiums)
            premiums = self.american * self._exercise_premiums(carry, deviations)
        european = np.zeros_like(self.american)
        return self._replace(
            bids=self.bids - premiums, asks=self.asks - premiums, american=european
        )
