"""A market's one-period outcomes at one resolution, for every date and regime."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.markets.base import PHASES, Market
from erpkernels.markets.outcomes import Outcomes, longest_move
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.plans.reach import factor_nodes
from erpkernels.plans.resolution import Resolution

# See `sparse_share`: the share with 12 periods, and the least shares at resolution 1.
_SPARSE, _AT_PERIODS = 0.4, 12
_SPARSER, _SPARSEST = 0.5, 0.35
_SLOWER = 0.4  # taken off the power of the resolution with which sampled points grow
# Breakpoints are close within this share of a period's deviation, unless they are one jump's sides.
# The stretches between close ones are cut into this many pieces in all, at resolution 1.
_CLOSE, _ONE_JUMP, _PIECES = 0.2, 1e-6, 8


def sparse_share(market: Market, resolution: float, sparsest: bool = False) -> float:
    """The share of its usual resolution that quadrature needs, if the risk is smooth.

    The trapezoid rule then errs mostly on the last few dates, where the payoff's kink is still
    sharp. The points still get finer at every level, so that refinement sees their error.
    """
    if not market.smooth:  # merging outcomes loses variance on every date
        return _SPARSER
    if market.sampled:
        # Over few periods, a final CVaR's quantile shows every point that is missing.
        few = max(_AT_PERIODS / market.periods, 1.0) if sparsest else 1.0
        return min(_SPARSE * math.sqrt(few) / resolution ** (_SLOWER * sparsest / few), 1.0)
    least = (_SPARSEST if sparsest else _SPARSER) / math.sqrt(resolution)
    return min(max(_SPARSE * math.sqrt(_AT_PERIODS / market.periods), least), 1.0)


@dataclass(frozen=True, eq=False)
class Quadrature:
    regimes: Nodes  # of the market's factor; just one if it has none
    by_date: list[list[Outcomes]]  # and by regime
    widest: list[Outcomes]  # by regime, those of the period with the most variance
    operations: dict[str, float]  # that finding the outcomes took; see `cost.py`
    resolution: float

    @classmethod
    def of(
        cls, market: Market, resolution: Resolution, share: float = 1.0, cautious: float = 0.0
    ) -> "Quadrature":
        """`share` scales the resolution of the points, and not that of the regimes.

        `cautious` is the highest value of the factor that the party's measure treats as usual.
        """
        nodes = factor_nodes(market, resolution.factor, cautious)
        fine = resolution.quadrature * share
        by_date = market.outcomes_by_date(nodes.points.tolist(), fine, resolution.factor)
        periods = market.dates.by_period
        steps = market.sample_steps(nodes.size, resolution.factor)
        return cls(
            nodes,
            by_date,
            by_date[periods.index(max(periods, key=attrgetter("variance_time")))],
            {
                "sample path step": steps,
                "regime law": market.sampled * nodes.size * min(len(periods), PHASES),
            },
            resolution.quadrature,
        )

    def ending_with(self, finer: "Quadrature", periods: int) -> "Quadrature":
        """With the outcomes of a `finer` one in that many of the last periods."""
        return replace(finer, by_date=self.by_date[:-periods] + finer.by_date[-periods:])

    @cached_property
    def longest(self) -> float:
        """The largest log return."""
        return longest_move(self.widest)

    @cached_property
    def most_outcomes(self) -> int:
        return max(each.returns.size for each in self.widest)

    @cached_property
    def mean_outcomes(self) -> float:
        """Over the dates, in the regime that has most."""
        return fmean(max(each.returns.size for each in own) for own in self.by_date)

    @cached_property
    def nbytes(self) -> int:
        distinct = {id(own): own for by_regime in self.by_date for own in by_regime}.values()
        return sum(field.nbytes for own in distinct for field in own if field is not None)

    def cuts(self, breakpoints: Array, deviation: float) -> Array:
        """The prices at which to split outcomes, for a period whose return has that deviation.

        A stretch between two close breakpoints would be a single outcome at every resolution. That
        gets its mean right, but not the risk of a payoff that is steep there.
        """
        widths = np.diff(breakpoints)
        close = (widths > _ONE_JUMP * breakpoints[1:]) & (
            widths < _CLOSE * deviation * breakpoints[1:]
        )
        if not close.any():
            return breakpoints
        shares = np.linspace(0, 1, math.ceil(_PIECES * self.resolution / close.sum()) + 1)[1:-1]
        inside = breakpoints[:-1][close, None] + widths[close, None] * shares
        return np.sort(np.r_[breakpoints, inside.ravel()])

    def at(self, by_regime: Array, factors: ArrayLike) -> Array | float:
        """A quantity that is known in each regime, interpolated at any values of the factor."""
        if self.regimes.size == 1:
            return float(by_regime[0])
        return sum(by_regime[nodes] * weights for nodes, weights in self.regimes.stencil(factors))
