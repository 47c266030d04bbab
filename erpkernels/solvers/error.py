"""The error of the last of a sequence of values, each from grids finer by √2 than the one before.

This is Richardson's estimate with a factor of safety, as in Roache's grid convergence index
(Journal of Fluids Engineering, 1994). Errors of opposite sign can cancel between two levels, so
it is taken from every pair of recent levels, and the worst counts.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise

from erpkernels.plans import limits
from erpkernels.plans.resolution import STEP


def error_at_order(values: Sequence[float], order: float) -> float:
    """If the error falls as that power of the spacing.

    A gap between two earlier levels shows how large the coarser one's error can have been.

    >>> round(error_at_order([1.4, 1.2, 1.1], order=2), 6)  # the limit is 1, and SAFETY is 2
    0.2
    """
    recent = list(enumerate(reversed(values)))  # by steps back
    return limits.SAFETY * max(
        abs(finer - coarser) / (STEP ** (order * steps) - (later == 0))
        for (later, finer), (steps, coarser) in combinations(recent, 2)
    )


def _changes(values: Sequence[float]) -> list[float]:
    return [finer - coarser for coarser, finer in pairwise(values)]


def extrapolated(values: Sequence[float], like: Sequence[float]) -> list[float]:
    """From the second level on: the values less the error that `like` has, if that falls at the
    best order. Should it fall at another, they still converge as fast as before.

    >>> [round(own, 6) for own in extrapolated([1.4, 1.2, 1.1], like=[1.4, 1.2, 1.1])]
    [1.0, 1.0]
    """
    still_to_come = 1 / (STEP**limits.BEST_ORDER - 1)  # as a share of the last change
    changes = zip(values[1:], _changes(like), strict=True)
    return [value + still_to_come * change for value, change in changes]


def observed_order(values: Sequence[float], least: float) -> float:
    """How fast the changes have been shrinking, held between `least` and the best order.

    Only the last three count, since convergence that starts fast often slows down at a kink.
    """
    sizes = [abs(change) for change in _changes(values)[-3:]]
    earlier, later = sum(sizes[:-1]), sum(sizes[1:])
    order = math.log(earlier / later, STEP) if earlier and later else least
    return max(min(order, limits.BEST_ORDER), least)


def is_regular(values: Sequence[float]) -> bool:
    """Whether the values approach their limit from one side, at a steady pace."""
    least, most = limits.REGULAR_SHARES
    changes = _changes(values)
    return all(changes) and all(least < new / old < most for old, new in pairwise(changes))


def error_if_creeping(values: Sequence[float]) -> float:
    """Of values that keep moving one way, by steps that hardly shrink. For any others it is 0."""
    changes = _changes(values[-limits.CREEPING_LEVELS :])
    if len(values) < limits.CREEPING_LEVELS or min(changes) <= 0 <= max(changes):
        return 0.0
    order = math.log(sum(changes[:2]) / sum(changes[-2:]), STEP) / (len(changes) - 2)
    if order >= limits.CREEPING_ORDER:
        return 0.0
    return error_at_order(values[-3:], max(order, limits.SLOWEST_ORDER))


def error_as_observed(values: Sequence[float], least_order: float) -> float:
    """At the observed order. Unless convergence is regular, the last change may be small by luck,
    so it is taken to be at least what the change before it foretold.
    """
    order = observed_order(values, least_order)
    foretold = 0.0 if is_regular(values) else abs(values[-2] - values[-3]) / STEP**order
    return max(error_at_order(values, order), limits.SAFETY * foretold / (STEP**order - 1))
