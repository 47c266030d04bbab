"""How cautious a party can be before trading at a quote stops being worth its risk.

Selling at the bid has a risk of `upper` - bid, and buying at the ask one of ask - `lower`. Both
rise with the measure's level, weight or aversion. The *break-even* is the value at which the lesser
is zero. It is bracketed on a ladder of fixed values, and the bracket is halved until the risk is
linear across it, to within the tolerance.
"""

import math
from dataclasses import replace
from functools import cache, lru_cache

from erpkernels.errors import NoPriceError
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.plans.break_even import FINEST_RUNG, KEPT_RUNGS, Ladder, ladder_for, watched_spots
from erpkernels.plans.chains import in_a_wide_chain, shared_form
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.request.assemble import parties_of
from erpkernels.request.cell import Cell
from erpkernels.request.plugins.guard import guarded
from erpkernels.solvers.refine import refine
from erpkernels.solvers.solve import Level


class _WholeChain(Level):
    """A level that must settle all along its chain of strikes."""

    def solve(self) -> list[float]:
        return super().solve() + self.bounds_at(watched_spots(self.problems[0]))


@lru_cache(maxsize=KEPT_RUNGS)
def _resolution_for(problem: Problem, kind: type[Level]) -> Resolution | None:
    """The one at which that kind of level settles. None if the risk is unbounded."""
    try:
        return refine(
            lambda resolution, _: kind([problem], resolution, None),
            problem.tolerance,
            problem.effort,
        ).level.resolution
    except NoPriceError:
        return None


class _Trade:
    """One party's trade at the quote, and its risk on each rung."""

    def __init__(self, problem: Problem, premium: float, ladder: Ladder) -> None:
        self._problem, self._premium, self._ladder = in_a_wide_chain(problem), premium, ladder
        self.risk = cache(self._risk)

    def _risk(self, rung: float) -> float:
        changed = {self._ladder.name: self._ladder.value(rung)}
        problem = replace(self._problem, measure=replace(self._problem.measure, **changed))  # type: ignore[type-var]
        if isinstance(problem.measure, FinalLoss):  # one far strike could hold up all the others
            resolution = _resolution_for(problem, Level)
        else:
            resolution = _resolution_for(shared_form([problem])[0], _WholeChain)
        if resolution is None:
            return -math.inf  # so bold a party gains without limit from the stock alone
        (level := Level([problem], resolution, None)).solve()
        return level.parties[0].bound - problem.party * self._premium

    def zero_above(self, low: float) -> float:
        """The rung of no risk, given one with a negative risk. NaN if the risk never crosses."""
        while low < self._ladder.highest and self.risk(low + 1) < 0:
            low += 1
        if low == self._ladder.highest:
            return math.nan
        high, bend = low + 1, math.inf
        while bend > self._problem.tolerance and high - low > FINEST_RUNG:
            middle = (low + high) / 2
            if math.isfinite(self.risk(low)):
                bend = abs((self.risk(low) + self.risk(high)) / 2 - self.risk(middle))
            low, high = (middle, high) if self.risk(middle) < 0 else (low, middle)
        if math.isinf(self.risk(low)):
            return math.nan
        return high - (high - low) * self.risk(high) / (self.risk(high) - self.risk(low))


@guarded
def break_even(cell: Cell, bid: float, ask: float) -> float:
    """NaN if no value on the ladder gives a risk of zero, or the parties have no one ladder."""
    writer, buyer = parties_of(cell, roughly=True)
    ladder = ladder_for(writer.measure)
    if not ladder or writer.committed or ladder_for(buyer.measure) != ladder:
        return math.nan
    trades = _Trade(writer, bid, ladder), _Trade(buyer, ask, ladder)
    for rung in range(ladder.start, ladder.lowest - 1, -1):
        if paying := [trade for trade in trades if trade.risk(rung) < 0]:
            zeros = [zero for own in paying if not math.isnan(zero := own.zero_above(rung))]
            return ladder.value(max(zeros)) if zeros else math.nan
    return math.nan
