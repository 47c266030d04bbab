"""Refine the grids until the answer stops moving, and say how far it may still be from exact."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, count
from typing import Generic, Protocol, TypeVar

from erpkernels.errors import NoPriceError

STEP = math.sqrt(2)  # in resolution, from one level to the next
_LOOK_BACK, _FEWEST_LEVELS = 5, 5
_SAFETY = 2.0
# With few periods nothing averages out where a kink falls between two nodes, and coarse levels can
# agree by luck. Such problems are cheap, so levels below this work are never the last.
_LEAST_WORK = 1e7
_SETTLED = 1e-6  # of the tolerance: an estimate this small is not luck

# Limits on one level. They count work and do not time it, so results are the same everywhere.
MAX_WORK = 4e10
MAX_BYTES = 9e8
_MAX_LEVEL = 20
_WORTH_A_TRY = 0.02  # of the limit, which is spent even on a tolerance that is out of reach


class Level(Protocol):
    """A problem laid out on grids of one resolution, and not yet solved."""

    @property
    def work(self) -> float: ...
    @property
    def memory(self) -> float: ...
    @property
    def order(self) -> float: ...
    @property
    def slack(self) -> float: ...
    def solve(self) -> Sequence[float]: ...
    def beyond_proof(self) -> float:
        """Once solved: how far the result lies outside what is known without a grid."""


L = TypeVar("L", bound=Level)


@dataclass(frozen=True)
class Refined(Generic[L]):
    level: L
    values: Sequence[float]
    error: float


def estimate_error(history: Sequence[float], order: float) -> float:
    """The last value's error if convergence has the given order, the slowest that the scheme shows.

    Errors of opposite sign can cancel between two levels, so the worst of several pairs counts.
    A gap between two earlier levels shows how large the coarser one's error can be.
    """
    recent = list(enumerate(reversed(history[-_LOOK_BACK - 1 :])))  # by steps back
    return _SAFETY * max(
        abs(finer - coarser) / (STEP ** (order * steps) - (later == 0))
        for (later, finer), (steps, coarser) in combinations(recent, 2)
    )


def _hopeless(level: Level, finer: Level, excess: float) -> bool:
    """Whether even second-order convergence could not shrink the error so much within the limit."""
    levels_needed = math.log(max(excess, 1.0)) / math.log(STEP**2)
    return bool(level.work * (finer.work / level.work) ** levels_needed > MAX_WORK)


def refine(lay_out: Callable[[float], L], tolerance: float) -> Refined[L]:
    """Solve at ever finer resolutions. At the limits, return the best so far with its error."""
    history: list[Sequence[float]] = []
    level = lay_out(1.0)
    for number in count(1):
        values = level.solve()
        if not all(map(math.isfinite, values)):
            raise NoPriceError("The values overflowed. Try a shorter maturity or a milder market.")
        history.append(values)
        trusted = number >= _FEWEST_LEVELS
        error = (
            max(estimate_error(each, level.order) for each in zip(*history, strict=True))
            if trusted
            else math.inf
        )
        may_be_luck = level.work < _LEAST_WORK and error > _SETTLED * tolerance
        error += level.slack  # what no refinement would reveal
        error = max(error, level.beyond_proof())
        if error <= tolerance and not may_be_luck:
            break
        finer = lay_out(STEP**number)
        if trusted and (finer.work > MAX_WORK or finer.memory > MAX_BYTES or number > _MAX_LEVEL):
            break
        if (
            trusted
            and level.work > _WORTH_A_TRY * MAX_WORK
            and _hopeless(level, finer, error / tolerance)
        ):
            break
        level = finer
    return Refined(level, values, error)
