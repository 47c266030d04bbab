"""Refine the discretisation until the answer is within the tolerance, and estimate its error.

Each level is finer by √2 in all the parts of the discretisation that still matter: the price axis,
the quadrature, wealth and so on. Where more work is to come than it costs to find out which
those are, they are probed; see `parts.py`. Where levels are dear and converge regularly, the result
may be extrapolated from them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from erpkernels.plans import limits
from erpkernels.plans.resolution import STEP, Resolution
from erpkernels.solvers.error import (
    error_as_observed,
    error_at_order,
    error_if_creeping,
    extrapolated,
    is_regular,
)
from erpkernels.solvers.level import L, Level, Needed, needs, projected, refuse_too_large, solved
from erpkernels.solvers.parts import Parts


@dataclass(frozen=True)
class Refined(Generic[L]):
    level: L
    values: Sequence[float]
    error: float
    needed: Needed | None = None  # if the limits stopped refinement short of the tolerance
    correction: float = 0.0  # by extrapolation. `error` is that of the values with this added


class _Refinement(Generic[L]):
    def __init__(
        self,
        lay_out: Callable[[Resolution, bool], L],
        tolerance: float,
        effort: float,
        extrapolates: bool,
    ) -> None:
        self._extrapolates = extrapolates
        self._lay_out, self._tolerance, self._effort = lay_out, tolerance, effort
        self._level = lay_out(Resolution(), True)
        self._history: list[Sequence[float]] = []  # the latest last
        self._values: Sequence[float] = ()  # of the latest level, as they were solved
        self._parts = Parts(lambda resolution: lay_out(resolution, False), tolerance)
        self._coarsest = Resolution()

    def _finer(self) -> L:
        return self._lay_out(self._parts.finer(self._level.resolution), True)

    def _projected(self, finer: Level, error: float, order: float) -> Needed:
        level: Level = self._level
        if (frozen := self._parts.as_frozen(level.resolution)) != level.resolution:
            level = self._lay_out(frozen, False)
        return projected(level, finer, error / self._tolerance, order)

    def _fits(self, level: Level) -> bool:
        return needs(level).effort <= self._effort

    @property
    def _fewest_levels(self) -> int:
        return limits.SMOOTH_LEVELS if self._level.plan.convergence.smooth else limits.ROUGH_LEVELS

    def _is_regular(self, values: Sequence[float]) -> bool:
        return is_regular(values) and not self._level.plan.convergence.jumps

    def _estimate(self, values: Sequence[float]) -> float:
        """Infinite while there are too few levels to tell."""
        convergence, estimate = self._level.plan.convergence, math.inf
        if len(values) >= limits.CAUTIOUS_LEVELS:
            estimate = error_at_order(values[-limits.COMPARED_LEVELS :], convergence.order)
        count = self._fewest_levels
        dear = convergence.smooth and self._level.plan.work > limits.CAUTIOUS_WORK
        if len(recent := values[-count:]) == count and (dear or self._is_regular(recent)):
            estimate = min(estimate, error_as_observed(recent, convergence.order))
        # A moving volatility's law is refined more slowly than the grids, and can lag behind them.
        if "factor" in self._level.plan.parts:
            estimate = max(estimate, error_if_creeping(values))
        return estimate

    def _moving_error(self) -> float:
        return max(map(self._estimate, zip(*self._history, strict=True)))

    def _after_extrapolating(self, error: float) -> tuple[float, float]:
        """The moving error and the correction, if one lessens that `error`.

        It is the first amount's, and moves all of them. The corrected values are judged like any
        others, so it is kept only if they are seen to settle sooner.
        """
        count, dear = self._fewest_levels, self._level.plan.work > limits.CAUTIOUS_WORK
        latest = [values[0] for values in self._history[-count:]]
        if not (self._extrapolates and dear and self._is_regular(latest)):
            return error, 0.0
        if len(self._history) == count:  # extrapolating uses up one level
            self._solve_coarser()
        first, *others = zip(*self._history, strict=True)
        corrected = [extrapolated(own, first) for own in (first, *others)]
        after = max(map(self._estimate, corrected))
        return (after, corrected[0][-1] - first[-1]) if after < error else (error, 0.0)

    def _solve_coarser(self) -> None:
        self._coarsest = self._coarsest.times(1 / STEP)
        self._history.insert(0, solved(self._lay_out(self._coarsest, False)))

    def _go_on_to(self, finer: L) -> None:
        self._level = finer  # first, so that the coarser level's tables can be freed
        self._values = solved(finer)
        self._history.append(self._parts.gone_on(finer, self._values))

    def run(self) -> Refined[L]:
        refuse_too_large(self._level, self._effort)
        self._go_on_to(self._level)
        if self._level.plan.convergence.exact:
            return Refined(self._level, self._values, self._level.beyond_model_free_range())
        while True:
            if result := self._judge_or_refine():
                return result

    def _rough_error(self) -> float:
        """The least that an estimate could be, while there are too few levels for one."""
        by_amount = (own for own in zip(*self._history, strict=True) if len(own) > 1)
        return max((error_at_order(own, limits.BEST_ORDER) for own in by_amount), default=0.0)

    def _after_probing(self, finer: L, error: float) -> L:
        """The next level. A probe costs about as much, so it pays only if more are to come, or if
        the level is otherwise beyond the limits.
        """
        order = self._level.plan.convergence.likely_order
        long_way = error > STEP**order * self._tolerance
        dear = self._projected(finer, error, limits.BEST_ORDER).work > limits.DEAR_WORK
        last_chance = not self._fits(finer)
        probes = (long_way and dear) or last_chance
        if probes and self._parts.freeze_small_errors(self._level, self._values, last_chance):
            return self._finer()
        return finer

    def _judge_or_refine(self) -> Refined[L] | None:
        level, tolerance, finer = self._level, self._tolerance, None
        while math.isinf(moving_error := self._moving_error()):
            finer = finer or self._finer()
            cheap = finer.plan.work <= max(limits.DEAR_WORK, limits.LITTLE_DEARER * level.plan.work)
            if self._fits(finer) and (cheap or self._rough_error() > tolerance):
                if cheap and len(self._history) < self._fewest_levels:
                    level.pass_over()
                elif not cheap and len(self._history) > 2:
                    finer = self._after_probing(finer, self._rough_error())
                del level
                self._go_on_to(finer)
                return None
            self._solve_coarser()
        others, correction = self._parts.frozen_error + level.plan.convergence.slack, 0.0
        if moving_error + others > tolerance:
            moving_error, correction = self._after_extrapolating(moving_error)
        error = max(moving_error + others, level.beyond_model_free_range())
        may_be_luck = (
            level.plan.work < limits.LEAST_WORK and moving_error > limits.SETTLED * tolerance
        )
        if error <= tolerance and not may_be_luck:
            return Refined(level, self._values, error, None, correction)

        finer = self._after_probing(finer or self._finer(), error)
        at_best = self._projected(finer, error, limits.FASTEST_ORDER)
        most_work = self._effort * limits.MAX_WORK
        hopeless = at_best.work > most_work and level.plan.work > limits.WORTH_A_TRY * most_work
        finest = max(level.resolution) >= STEP ** (limits.FINEST_LEVEL - 0.5)
        if hopeless or finest or not self._fits(finer):
            needed = self._projected(finer, error, level.plan.convergence.order)
            return Refined(level, self._values, error, None if finest else needed, correction)
        del level
        self._go_on_to(finer)
        return None


def refine(
    lay_out: Callable[[Resolution, bool], L],
    tolerance: float,
    effort: float = 1.0,
    extrapolates: bool = False,
) -> Refined[L]:
    """At the limits, return the best so far with its error.

    `lay_out` plans a level. It is told whether that may be the last, whose hedges are needed.
    A caller who `extrapolates` must add the result's `correction`.
    """
    return _Refinement(lay_out, tolerance, effort, extrapolates).run()
