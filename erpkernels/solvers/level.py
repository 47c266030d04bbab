"""What refinement asks of a level, and the work and memory that one needs."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

from erpkernels.errors import InputError, NoPriceError
from erpkernels.plans import limits
from erpkernels.plans.group import GroupPlan
from erpkernels.plans.resolution import STEP, Resolution


class Level(Protocol):
    """A problem that is planned at one resolution, and not yet solved."""

    plan: GroupPlan
    resolution: Resolution

    def solve(self) -> Sequence[float]:
        """The amounts that must converge."""

    def along_the_chain(self) -> Sequence[float]:
        """Once solved: the same for a few other strikes that share the solution, if any do."""

    def pass_over(self) -> None:
        """Once solved: it is never the last level, whatever the strike."""

    def beyond_model_free_range(self) -> float:
        """Once solved: how far the result lies outside what is known without a grid."""


L = TypeVar("L", bound=Level)


class Needed(NamedTuple):
    """Of the level that would reach the tolerance."""

    work: float
    peak_bytes: float

    @property
    def memory(self) -> float:
        """The `effort` at which its memory is within the limit."""
        return self.peak_bytes / limits.MAX_BYTES

    @property
    def effort(self) -> float:
        """The `effort` at which it is within the limits."""
        return max(self.work / limits.MAX_WORK, self.memory)

    def __str__(self) -> str:
        minutes, gigabytes = self.work / 6e10, max(self.peak_bytes, 1e8) / 1e9
        time = f"{minutes:,.0f} minutes" if minutes >= 2 else f"{math.ceil(60 * minutes)} seconds"
        return f"about {time} and {gigabytes:,.1f} GB"


def needs(level: Level, with_hedges: bool = False) -> Needed:
    return Needed(level.plan.work, level.plan.peak_bytes if with_hedges else level.plan.least_bytes)


def refuse_too_large(first: Level, effort: float) -> None:
    if (needed := needs(first, with_hedges=True)).effort > effort:
        raise InputError(
            f"This problem is too large: even a coarse grid would take {needed}. Use fewer "
            "periods, drop a feature that adds an axis, such as a cost or a measure of the "
            f"final loss, or raise effort to {math.ceil(needed.effort):,} or more.",
            "periods",
        )


def projected(level: Level, finer: Level, excess: float, order: float) -> Needed:
    """For the first level whose error would be `excess` times smaller than this one's."""
    steps = min(math.ceil(math.log(max(excess, STEP), STEP**order)), limits.FINEST_LEVEL)
    both = zip(needs(level), needs(finer), strict=True)
    return Needed(*(now * (max(then, 1) / max(now, 1)) ** steps for now, then in both))


def solved(level: Level) -> Sequence[float]:
    values = level.solve()
    if not all(map(math.isfinite, values)):
        raise NoPriceError("The values overflowed. Try a shorter maturity or a milder market.")
    return values
