"""How outcomes are merged over a rebalancing period that has fixings inside it."""

import math
from itertools import pairwise
from typing import NamedTuple

from erpkernels.plans.resolution import Resolution
from erpkernels.plans.searches import VALUES_AT_ONCE
from erpkernels.problem import Problem

# The widths of the bins at resolution 1, in standard deviations. Merging prices loses variance
# that is then restored. What a memory varies by, given the price, is a small part of the risk.
_PRICE_SPACING, _MEMORY_SPACING = 0.3, 1.2
# In the inverse hyperbolic sine of standard deviations: the range over which bins are filled.
_PRICE_RANGE, _MEMORY_RANGE = 6.5, 6.0
_FAINTEST = 1e-9  # relative: a memory that varies by less than this is one value


class Merging(NamedTuple):
    price_spacing: float
    memory_spacing: float
    faintest: float
    outcomes: int  # about how many are left
    nodes_at_once: int
    followed: float  # outcomes that are merged at one node, in a mean rebalancing period


def plan_merging(problem: Problem, resolution: Resolution, outcomes_a_date: int) -> Merging:
    price, memory = _PRICE_SPACING / resolution.quadrature, _MEMORY_SPACING / resolution.path
    others = (len(axis.levels) or _MEMORY_RANGE / memory for axis in problem.contract.axes)
    left = math.ceil(_PRICE_RANGE / price * math.prod(others))
    dates = problem.frictions.rebalancing_dates(problem.contract.periods)
    fixings = sum(end - start - 1 for start, end in pairwise(dates)) / (len(dates) - 1)
    at_once = max(VALUES_AT_ONCE // (left * outcomes_a_date), 1)
    return Merging(price, memory, _FAINTEST, left, at_once, (1 + fixings * left) * outcomes_a_date)
