"""Measures that apply one conditional risk mapping at every step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.markets.base import PHASES, Market
from erpkernels.markets.outcomes import Outcomes
from erpkernels.measures.base import Measure
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline

# (losses, chances, settings, weights) -> risk. Fills `weights` with the risk's derivative in
# each loss: the probabilities under which the risk is attained.
Weigh = Callable[[Array, Array, Array, Array], float]


@inline
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@dataclass(frozen=True)
class Nested(Measure):
    """A subclass lists its parameters as fields, in the order in which `weigh` reads them.

    A parameter is a number, or a tuple with one for each regime.
    """

    weigh: ClassVar[Weigh]
    cautious: ClassVar[tuple[str, ...]] = ()  # parameters that add caution as they rise toward 1

    def settings_in(self, regime: int) -> Array:
        values = (getattr(self, field.name) for field in fields(self))
        return np.array([v[regime] if isinstance(v, tuple) else v for v in values], dtype=float)

    def risk(self, losses: Array, chances: Array, regime: int = 0) -> float:
        return type(self).weigh(losses, chances, self.settings_in(regime), np.empty(losses.size))

    def _bounded(self, outcomes: Outcomes, regime: int) -> bool:
        returns, chances, *_ = outcomes
        least = min(self.risk(side * returns, chances, regime) for side in (1.0, -1.0))
        return not self.coherent or least >= -1e-12 * math.sqrt(chances @ returns**2)

    def _mends(self, outcomes: Outcomes, regime: int) -> list[str]:
        mends = []
        for name in self.cautious:
            low, high = 0.0, 1 - 1e-9
            if replace(self, **{name: high})._bounded(outcomes, regime):
                for _ in range(30):
                    middle = (low + high) / 2
                    bounded = replace(self, **{name: middle})._bounded(outcomes, regime)
                    low, high = (low, middle) if bounded else (middle, high)
                mends.append(
                    f"raise {name} above {min(math.ceil(high * 1000 + 2) / 1000, 0.999):g}"
                )
        return mends

    def bounded_outcomes(
        self, market: Market, resolution: float, party: str
    ) -> list[list[Outcomes]]:
        """By date and regime, outcomes on which no bet on the stock has negative risk."""
        by_regime = market.outcomes(max(resolution, 8.0))
        market.refuse_arbitrage(by_regime)
        unbounded = self._first_unbounded([by_regime])
        # Near the edge, coarse quadrature can make a bet pay that does not. It is refined first.
        for finer in (1, 2, 4, 8, 16) if unbounded is None else ():
            by_date = market.outcomes_by_date(finer * resolution)
            if (unbounded := self._first_unbounded(by_date[:PHASES])) is None:
                return by_date
        assert unbounded is not None
        raise NoPriceError(self._unbounded(market, party, *unbounded))

    def _first_unbounded(self, by_date: list[list[Outcomes]]) -> tuple[Outcomes, int] | None:
        listed = (
            (outcomes, regime) for by_regime in by_date for regime, outcomes in enumerate(by_regime)
        )
        return next((each for each in listed if not self._bounded(*each)), None)

    def _unbounded(self, market: Market, party: str, outcomes: Outcomes, regime: int) -> str:
        side = "long" if outcomes.chances @ outcomes.returns > 0 else "short"
        mends = [*self._mends(outcomes, regime), "bring the expected return nearer the rate"]
        return (
            f"Market risk is unbounded for the {party}{market.naming(regime)}: a "
            f"{side} position in the stock has negative risk, and a larger one has less still. To "
            f"mend it, {', or '.join(mends)}."
        )
