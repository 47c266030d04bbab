"""A market's one-period outcomes at one resolution, for every date and regime."""

import math
from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from erpkernels.markets.base import Market
from erpkernels.markets.outcomes import Outcomes, longest_move
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes

_SPARSE, _AT_PERIODS = 0.4, 12  # the points' share of the grids' resolution, with so many periods
_SPARSER, _SPARSEST = 0.5, 0.35  # their least resolution, where the grids' is 1
_SLOWER = 0.4  # taken off the power of the grids' resolution with which sampled points grow


def sparse_quadrature(market: Market, resolution: float, sparsest: bool = False) -> float:
    """The trapezoid rule on a smooth risk errs mostly on the last dates, which are few of many.

    The points still get finer at every level, so that refinement sees their error.
    """
    if not market.smooth:  # bins lose variance on every date, so they must keep pace
        return _SPARSER
    if market.sampled:
        return _SPARSE / resolution ** (_SLOWER * sparsest)
    least = (_SPARSEST if sparsest else _SPARSER) / math.sqrt(resolution)
    return max(_SPARSE * math.sqrt(_AT_PERIODS / market.periods), least)


@dataclass(frozen=True, eq=False)
class Moves:
    regimes: Nodes
    by_date: list[list[Outcomes]]  # and by node of `regimes`

    @classmethod
    def of(cls, market: Market, resolution: float, quadrature: float = 1.0) -> "Moves":
        return cls(market.regime_nodes(resolution), market.outcomes_by_date(resolution, quadrature))

    @cached_property
    def longest(self) -> float:
        return longest_move(self.by_date[0])

    @cached_property
    def most_outcomes(self) -> int:
        return max(each.returns.size for each in self.by_date[0])

    def at(self, by_node: Array, regimes: ArrayLike) -> Array | float:
        """A quantity that is known at the nodes, in any regimes."""
        if self.regimes.size == 1:
            return float(by_node[0])
        return sum(by_node[nodes] * weights for nodes, weights in self.regimes.stencil(regimes))
