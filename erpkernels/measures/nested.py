"""Measures that apply one conditional risk mapping at every step."""

import math
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.markets.base import PHASES
from erpkernels.markets.outcomes import Outcomes
from erpkernels.measures.base import Problem, Recursive, Scheme
from erpkernels.solvers.nested.kernels import Weigh, best_hedges_under
from erpkernels.solvers.nested.scheme import NestedGrid
from erpkernels.state import Array


@dataclass(frozen=True)
class Nested(Recursive):
    """A subclass lists its parameters as fields, in the order in which `weigh` reads them.

    A parameter is a number, or a tuple with one for each regime.
    """

    weigh: ClassVar[Weigh]
    coherent: ClassVar[bool] = True
    cautious: ClassVar[tuple[str, ...]] = ()  # parameters that add caution as they rise toward 1

    def _settings(self, regime: int) -> Array:
        values = (getattr(self, field.name) for field in fields(self))
        return np.array([v[regime] if isinstance(v, tuple) else v for v in values], dtype=float)

    def risk(self, losses: Array, chances: Array, regime: int = 0) -> float:
        return type(self).weigh(losses, chances, self._settings(regime), np.empty(losses.size))

    def best_hedges(
        self, values: Array, outcomes: Outcomes, regime: int, gap: float
    ) -> tuple[Array, Array]:
        """For each row of values by outcome, the least risk and the money in the stock."""
        solve = best_hedges_under(type(self).weigh)
        return solve(
            values, outcomes.returns, outcomes.chances, self._settings(regime), self.coherent, gap
        )

    def _bounded(self, outcomes: Outcomes, regime: int) -> bool:
        returns, chances, _ = outcomes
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

    def scheme(self, problem: Problem, resolution: float) -> Scheme:
        market = problem.market
        by_regime = market.outcomes(max(resolution, 8.0))
        market.refuse_arbitrage(by_regime)
        unbounded = self._first_unbounded([by_regime])
        # Near the edge, coarse quadrature can make a bet pay that does not. It is refined first.
        for finer in (1, 2, 4, 8, 16) if unbounded is None else ():
            by_date = market.outcomes_by_date(finer * resolution)
            if (unbounded := self._first_unbounded(by_date[:PHASES])) is None:
                return NestedGrid(problem, self, by_date, resolution)
        assert unbounded is not None
        raise NoPriceError(self._unbounded(problem, *unbounded))

    def _first_unbounded(self, by_date: list[list[Outcomes]]) -> tuple[Outcomes, int] | None:
        listed = (
            (outcomes, regime) for by_regime in by_date for regime, outcomes in enumerate(by_regime)
        )
        return next((each for each in listed if not self._bounded(*each)), None)

    def _unbounded(self, problem: Problem, outcomes: Outcomes, regime: int) -> str:
        market = problem.market
        side = "long" if outcomes.chances @ outcomes.returns > 0 else "short"
        mends = [*self._mends(outcomes, regime), "bring the expected return nearer the rate"]
        return (
            f"Market risk is unbounded for the {problem.party_name}{market.naming(regime)}: a "
            f"{side} position in the stock has negative risk, and a larger one has less still. To "
            f"mend it, {', or '.join(mends)}."
        )
