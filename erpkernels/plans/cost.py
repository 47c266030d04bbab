"""The one model of time and memory. Refinement, the scheduler and the dry run all use it.

A plan counts its operations by kind, and each kind has a time. Work is counted and never timed, so
a result is the same on every machine.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from erpkernels.plans.fitted import NANOSECONDS

HEDGE_BYTES, VALUE_BYTES = 4, 8


@dataclass(frozen=True)
class Cost:
    """Of one backward induction."""

    operations: Mapping[str, float] = field(default_factory=dict)  # by the kinds of NANOSECONDS
    hedge_bytes: float = 0.0  # of the tables of hedges, over all dates
    date_bytes: float = 0.0  # of one date's values, if they are kept
    step_bytes: float = 0.0  # held while solving one date: its values, the next's, and copies

    @property
    def work(self) -> float:
        """Roughly, in nanoseconds of one core."""
        return float(sum(NANOSECONDS[kind] * count for kind, count in self.operations.items()))

    def __add__(self, other: "Cost") -> "Cost":
        mine, theirs = self.operations, other.operations
        return Cost(
            {kind: mine.get(kind, 0.0) + theirs.get(kind, 0.0) for kind in {**mine, **theirs}},
            self.hedge_bytes + other.hedge_bytes,
            self.date_bytes + other.date_bytes,
            self.step_bytes + other.step_bytes,
        )
