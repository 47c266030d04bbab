"""Which parts of a discretisation are still worth refining.

A *probe* makes one part coarser alone, which shows its own error. A part whose error is small is
then *frozen*, at the coarsest of the probed resolutions that will do, and that error is added to
the estimate. So the nodes go where the error is. The idea is that of dimension-adaptive quadrature
(Gerstner and Griebel, Computing, 2003).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.plans import limits
from erpkernels.plans.resolution import STEP, Resolution
from erpkernels.solvers.error import error_as_observed, error_at_order
from erpkernels.solvers.level import Level, needs, solved


class _Frozen(NamedTuple):
    """What would become of a part if it were frozen."""

    error: float
    resolution: float
    shift: Array | float = 0.0  # of the values, on going back to that resolution


class Parts:
    def __init__(self, lay_out: Callable[[Resolution], Level], tolerance: float) -> None:
        self._lay_out, self._tolerance = lay_out, tolerance
        self._room = limits.FROZEN_ERROR * tolerance
        self._frozen: dict[str, _Frozen] = {}
        self._at_least: dict[str, float] = {}  # what the error of a probed part must still be

    @property
    def frozen_error(self) -> float:
        return float(sum(own.error for own in self._frozen.values()))

    def as_frozen(self, resolution: Resolution) -> Resolution:
        return resolution._replace(**{part: own.resolution for part, own in self._frozen.items()})

    def finer(self, resolution: Resolution) -> Resolution:
        return self.as_frozen(resolution.times(STEP))

    def gone_on(self, level: Level, values: Sequence[float]) -> list[float]:
        """A new level's values, less what going back changed, so that they compare with the old."""
        for part in self._at_least:
            self._at_least[part] /= STEP ** (2 * level.plan.convergence.likely_order)
        shifts = sum(own.shift for own in self._frozen.values())
        return list(map(float, np.subtract(values, shifts)))

    def _probe(self, level: Level, part: str, values: Sequence[float]) -> _Frozen | None:
        """It is made coarser by two levels, and then by one. None if freezing would save little."""
        here, convergence = getattr(level.resolution, part), level.plan.convergence
        resolutions = [level.resolution.times(1 / STEP**steps, [part]) for steps in (2, 1)]
        if not _saves_enough(coarser := self._lay_out(resolutions[0]), level):
            return None
        now, found = np.array([*values, *level.along_the_chain()]), [_amounts(coarser)]
        # The least that the estimate below could be. If that is too much, a dearer probe is spared.
        order = convergence.likely_order
        at_least = max(error_at_order(own, 2 * order) for own in zip(found[0], now, strict=True))
        if at_least > self._room:
            return _Frozen(STEP**limits.BEST_ORDER * at_least, here)
        needed, coarser = needs(coarser), self._lay_out(resolutions[1])
        # A part with few nodes may have the same ones at both resolutions.
        found.append(found[0] if needs(coarser) == needed else _amounts(coarser))
        estimate = error_as_observed if convergence.smooth else error_at_order
        error = max(estimate(own, convergence.order) for own in zip(*found, now, strict=True))
        for resolution, there in zip(resolutions, found, strict=True):
            back = _Frozen(
                error + np.abs(there - now).max(),
                getattr(resolution, part),
                (there - now)[: len(values)],
            )
            # Never below the first level's resolution, as coarser grids can agree by luck.
            if back.error <= limits.ERROR_ON_GOING_BACK * self._tolerance and back.resolution >= 1:
                return back
        return _Frozen(error, here)

    def freeze_small_errors(self, level: Level, values: Sequence[float], last_chance: bool) -> bool:
        """Whether any was frozen. A chain's strikes decide alike, and so keep sharing levels.

        A part whose error was large is usually not probed again so soon. But an error can vanish at
        once, as on a tree, so it is probed when refinement would otherwise have to stop.
        """
        moving = [part for part in level.plan.parts if part not in self._frozen]
        probed: dict[str, _Frozen] = {}
        for part in moving if len(moving) > 1 else ():
            may_be_small = last_chance or self._at_least.get(part, 0.0) <= self._room
            if may_be_small and (own := self._probe(level, part, values)):
                probed[part], self._at_least[part] = own, own.error
        free = self._tolerance - level.plan.convergence.slack
        # The part with the largest error is always refined.
        for part in sorted(probed, key=lambda own: probed[own].error)[: len(moving) - 1]:
            left = limits.ALL_FROZEN_ERRORS * free - self.frozen_error
            if probed[part].error <= min(self._room, left):
                self._frozen[part] = probed[part]
        return any(part in self._frozen for part in moving)


def _amounts(level: Level) -> Array:
    return np.array([*solved(level), *level.along_the_chain()])


def _saves_enough(coarser: Level, level: Level) -> bool:
    """Of the work, or of the memory once that nears its limit."""
    then, now = needs(coarser), needs(level)
    of_memory = then.memory / now.memory if now.memory > limits.NEAR_THE_MEMORY_LIMIT else 1.0
    return min(then.work / now.work, of_memory) <= limits.WORTH_FREEZING
