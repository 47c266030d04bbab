"""Refine the grids until the answer stops moving, and say how far it may still be from exact."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Generic, Protocol, TypeVar

from erpkernels.errors import InputError, NoPriceError

STEP = math.sqrt(2)  # in resolution, from one level to the next
_COMPARED, _FEWEST_LEVELS = 6, 5
_STEADY_LEVELS = 4  # both of those, where convergence is steady
_SAFETY = 2.0
# With few periods nothing averages out where a kink falls between two nodes, and coarse levels can
# agree by luck. Such problems are cheap, so levels below this work are never the last.
_LEAST_WORK = 1e7
_SETTLED = 1e-6  # of the tolerance: an estimate this small is not luck

# Limits on one level. They count work and do not time it, so results are the same everywhere.
MAX_WORK = 4e10
MAX_BYTES = 9e8
_FINEST = 20  # level; level 0 has resolution 1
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
    def steady(self) -> bool: ...
    @property
    def exact(self) -> bool: ...
    @property
    def slack(self) -> float: ...
    def solve(self) -> Sequence[float]: ...
    def pass_over(self) -> None:
        """Once solved: it is never the last level, whatever the strike."""

    def beyond_proof(self) -> float:
        """Once solved: how far the result lies outside what is known without a grid."""


L = TypeVar("L", bound=Level)


@dataclass(frozen=True)
class Refined(Generic[L]):
    level: L
    values: Sequence[float]
    error: float
    would_take: str = ""  # to reach the tolerance, if that was not done


def estimate_error(history: Sequence[float], order: float) -> float:
    """The last value's error if convergence has the given order, the slowest that the scheme shows.

    Errors of opposite sign can cancel between two levels, so the worst of several pairs counts.
    A gap between two earlier levels shows how large the coarser one's error can be.
    """
    recent = list(enumerate(reversed(history)))  # by steps back
    return _SAFETY * max(
        abs(finer - coarser) / (STEP ** (order * steps) - (later == 0))
        for (later, finer), (steps, coarser) in combinations(recent, 2)
    )


def _fits(level: Level) -> bool:
    return level.work <= MAX_WORK and level.memory <= MAX_BYTES


def _projected(level: Level, finer: Level, excess: float, order: float) -> tuple[float, float]:
    """The work and the memory of the level whose error would be `excess` times smaller."""
    steps = min(math.log(max(excess, 1.0)) / math.log(STEP**order), _FINEST)
    work, memory = (
        max(finer.work, 1) / max(level.work, 1),
        max(finer.memory, 1) / max(level.memory, 1),
    )
    return level.work * work**steps, level.memory * memory**steps


def _in_words(work: float, memory: float) -> str:
    minutes, gigabytes = work / 6e10, max(memory, 1e8) / 1e9
    time = f"{minutes:,.0f} minutes" if minutes >= 2 else f"{math.ceil(60 * minutes)} seconds"
    return f"about {time} and {gigabytes:,.1f} GB"


def _solved(level: Level) -> Sequence[float]:
    values = level.solve()
    if not all(map(math.isfinite, values)):
        raise NoPriceError("The values overflowed. Try a shorter maturity or a milder market.")
    return values


def _error(history: list[Sequence[float]], level: Level) -> float:
    recent = history[-(_STEADY_LEVELS if level.steady else _COMPARED) :]
    return max(estimate_error(each, level.order) for each in zip(*recent, strict=True))


def refine(lay_out: Callable[[float], L], tolerance: float) -> Refined[L]:
    """Solve at ever finer resolutions. At the limits, return the best so far with its error."""
    number, level = 0, lay_out(1.0)
    if not _fits(level):
        raise InputError(
            "This problem is too large: even a coarse grid would take "
            f"{_in_words(level.work, level.memory)}. Use fewer periods, or drop a feature that "
            "adds an axis, such as a cost or a measure of the final loss.",
            "periods",
        )
    history, fewest = [_solved(level)], _STEADY_LEVELS if level.steady else _FEWEST_LEVELS
    if level.exact:
        return Refined(level, history[0], level.beyond_proof())
    while True:
        finer = None
        if len(history) < fewest:
            finer = lay_out(STEP ** (number + 1))
            if _fits(finer):
                level.pass_over()
                number, level = number + 1, finer
                history.append(_solved(level))
                continue
            missing = range(len(history) - fewest, 0)  # coarser ones can judge it too
            history = [_solved(lay_out(STEP**coarser)) for coarser in missing] + history

        estimate = _error(history, level)
        error = max(estimate + level.slack, level.beyond_proof())
        may_be_luck = level.work < _LEAST_WORK and estimate > _SETTLED * tolerance
        if error <= tolerance and not may_be_luck:
            return Refined(level, history[-1], error)
        finer = finer or lay_out(STEP ** (number + 1))
        at_best, _ = _projected(level, finer, error / tolerance, order=2)
        hopeless = at_best > MAX_WORK and level.work > _WORTH_A_TRY * MAX_WORK
        if hopeless or not _fits(finer) or number >= _FINEST:
            needed = _projected(level, finer, error / tolerance, level.order)
            return Refined(level, history[-1], error, _in_words(*needed))
        number, level = number + 1, finer
        history.append(_solved(level))
