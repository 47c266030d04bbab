"""A book as one contract: each leg pays on its own date, and the whole is hedged as one."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.base import SAME_LEVEL, Contract
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class Leg(NamedTuple):
    side: int
    digital: bool
    strike: float
    date: int
    quantity: float


class _Pieces(NamedTuple):
    """A payoff that is `levels` + `slopes` × price on each piece between increasing `cuts`."""

    cuts: Array
    levels: Array
    slopes: Array

    @classmethod
    def of(cls, legs: list[Leg]) -> "_Pieces":
        side, digital, strike, _, quantity = np.array(legs, dtype=float).T
        cuts = strike * (1 + side * digital * SAME_LEVEL)  # a digital pays nothing at its strike
        level, slope = quantity * np.where(
            digital, [np.ones_like(side), 0 * side], [-side * strike, side]
        )
        order = np.argsort(cuts)
        # Far below every strike only the puts pay. Going up, each cut adds a call or drops a put.
        levels, slopes = (
            np.cumsum(np.r_[x[side < 0].sum(), (side * x)[order]]) for x in (level, slope)
        )
        return cls(cuts[order], levels, slopes)

    def at(self, prices: Array) -> Array:
        piece = np.searchsorted(self.cuts, prices)
        return self.levels[piece] + self.slopes[piece] * prices


@dataclass(frozen=True)
class Legs(Contract):
    legs: tuple[Leg, ...] = field(kw_only=True)

    @cached_property
    def _by_date(self) -> dict[int, _Pieces]:
        due = defaultdict(list)
        for leg in self.legs:
            due[leg.date].append(leg)
        return {date: _Pieces.of(legs) for date, legs in due.items()}

    @cached_property
    def early_payment_dates(self) -> frozenset[int]:
        return frozenset(self._by_date) - {self.periods}

    def payoff(self, date: int, state: State) -> Array:
        if date not in self._by_date:
            return np.zeros(state.price.shape)
        return self.discount(date) * self._by_date[date].at(state.price / self.discount(date))

    def breakpoints_at(self, date: int) -> Array:
        return self.discount(date) * np.unique(
            [leg.strike for leg in self.legs if leg.date == date]
        )
