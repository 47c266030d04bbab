"""Refine the discretisation until the answer is within the tolerance, and estimate its error.

Each level is finer by √2 in all the parts of the discretisation that still matter: the price axis,
the quadrature, wealth and so on. Where more work is to come than a probe costs, each part is made
coarser alone, which shows its own error. A part whose error is small is then *frozen* where it is,
and that error is added to the estimate. So the nodes go where the error is. The idea is that of
dimension-adaptive quadrature (Gerstner and Griebel, Computing, 2003).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from erpkernels.plans import limits
from erpkernels.plans.resolution import STEP, Resolution
from erpkernels.solvers.error import error_as_observed, error_at_order, is_regular
from erpkernels.solvers.level import L, Level, Needed, needs, projected, refuse_too_large, solved


@dataclass(frozen=True)
class Refined(Generic[L]):
    level: L
    values: Sequence[float]
    error: float
    needed: Needed | None = None  # if the limits stopped refinement short of the tolerance


class _Refinement(Generic[L]):
    def __init__(
        self, lay_out: Callable[[Resolution, bool], L], tolerance: float, effort: float
    ) -> None:
        self._lay_out, self._tolerance, self._effort = lay_out, tolerance, effort
        self._level = lay_out(Resolution(), True)
        self._history: list[Sequence[float]] = []  # the latest last
        self._frozen: dict[str, float] = {}  # the error of each part that is no longer refined
        self._at_least: dict[str, float] = {}  # what the error of a probed part must still be
        self._coarsest = Resolution()

    def _finer(self) -> L:
        moving = [part for part in Resolution._fields if part not in self._frozen]
        return self._lay_out(self._level.resolution.times(STEP, moving), True)

    def _fits(self, level: Level) -> bool:
        return needs(level).effort <= self._effort

    @property
    def _fewest_levels(self) -> int:
        return limits.SMOOTH_LEVELS if self._level.plan.convergence.smooth else limits.ROUGH_LEVELS

    def _estimate(self, values: Sequence[float]) -> float:
        """Infinite while there are too few levels to tell."""
        convergence, estimate = self._level.plan.convergence, math.inf
        if len(values) >= limits.CAUTIOUS_LEVELS:
            estimate = error_at_order(values[-limits.COMPARED_LEVELS :], convergence.order)
        count = self._fewest_levels
        dear = convergence.smooth and self._level.plan.work > limits.CAUTIOUS_WORK
        if len(recent := values[-count:]) == count and (dear or is_regular(recent)):
            estimate = min(estimate, error_as_observed(recent, convergence.order))
        return estimate

    def _moving_error(self) -> float:
        return max(map(self._estimate, zip(*self._history, strict=True)))

    def _solve_coarser(self) -> None:
        self._coarsest = self._coarsest.times(1 / STEP)
        self._history.insert(0, solved(self._lay_out(self._coarsest, False)))

    def _probe(self, part: str, room: float, now: Sequence[float]) -> float:
        """The error of one part. Infinite if freezing it would save little."""
        level, convergence = self._level, self._level.plan.convergence
        found: list[list[float]] = []
        for factor in (1 / STEP**2, 1 / STEP):
            coarser = self._lay_out(level.resolution.times(factor, [part]), False)
            if not found and coarser.plan.work > limits.WORTH_FREEZING * level.plan.work:
                return math.inf
            found.append([*solved(coarser), *coarser.along_the_chain()])
            pairs = zip(found[0], now, strict=True)
            at_best = max(error_at_order(pair, 2 * limits.BEST_ORDER) for pair in pairs)
            if at_best > room:  # which spares the dearer probe
                return STEP**limits.BEST_ORDER * at_best
        return max(
            error_as_observed(own, convergence.order)
            if convergence.smooth
            else error_at_order(own, convergence.order)
            for own in zip(*found, now, strict=True)
        )

    def _freeze_small_errors(self) -> None:
        """All the strikes of a chain decide alike, so that they keep sharing their levels."""
        tolerance, errors = self._tolerance, {}
        now = [*self._history[-1], *self._level.along_the_chain()]
        moving = [part for part in self._level.plan.parts if part not in self._frozen]
        for part in moving:
            known = self._at_least.get(part, 0.0)
            room = limits.FROZEN_ERROR * tolerance
            errors[part] = (
                known if known > room or len(moving) < 2 else self._probe(part, room, now)
            )
            self._at_least[part] = errors[part]
        for part in sorted(errors, key=errors.__getitem__)[:-1]:  # the largest is always refined
            left = limits.ALL_FROZEN_ERRORS * tolerance - sum(self._frozen.values())
            if errors[part] <= min(limits.FROZEN_ERROR * tolerance, left):
                self._frozen[part] = errors[part]

    def _go_on_to(self, finer: L) -> None:
        self._level = finer  # first, so that the coarser level's tables can be freed
        self._history.append(solved(finer))
        for part in self._at_least:
            self._at_least[part] /= STEP**limits.FASTEST_ORDER

    def run(self) -> Refined[L]:
        refuse_too_large(self._level, self._effort)
        self._go_on_to(self._level)
        if self._level.plan.convergence.exact:
            return Refined(self._level, self._history[0], self._level.beyond_model_free_range())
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
        excess, frozen = error / self._tolerance, len(self._frozen)
        to_come = projected(self._level, finer, excess, limits.BEST_ORDER)
        long_way = excess > STEP**limits.BEST_ORDER and to_come.work > limits.DEAR_WORK
        if long_way or not self._fits(finer):
            self._freeze_small_errors()
        return self._finer() if len(self._frozen) > frozen else finer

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
        others = sum(self._frozen.values()) + level.plan.convergence.slack
        error = max(moving_error + others, level.beyond_model_free_range())
        may_be_luck = (
            level.plan.work < limits.LEAST_WORK and moving_error > limits.SETTLED * tolerance
        )
        if error <= tolerance and not may_be_luck:
            return Refined(level, self._history[-1], error)

        finer = self._after_probing(finer or self._finer(), error)
        at_best = projected(level, finer, error / tolerance, limits.FASTEST_ORDER)
        most_work = self._effort * limits.MAX_WORK
        hopeless = at_best.work > most_work and level.plan.work > limits.WORTH_A_TRY * most_work
        finest = max(level.resolution) >= STEP ** (limits.FINEST_LEVEL - 0.5)
        if hopeless or finest or not self._fits(finer):
            needed = projected(level, finer, error / tolerance, level.plan.convergence.order)
            return Refined(level, self._history[-1], error, None if finest else needed)
        del level
        self._go_on_to(finer)
        return None


def refine(
    lay_out: Callable[[Resolution, bool], L], tolerance: float, effort: float = 1.0
) -> Refined[L]:
    """At the limits, return the best so far with its error.

    `lay_out` plans a level. It is told whether that may be the last, whose hedges are needed.
    """
    return _Refinement(lay_out, tolerance, effort).run()
