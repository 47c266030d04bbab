"""Where a wealth program's shadow prices lie within the bid-ask spread, date by date.

A bet that is held to maturity breaks even at one shadow price. On one side of it a party bets, and
on the other it does not, so the penalty's curvature jumps there. Parabolas across that jump would
converge slowly and unevenly, so two of them meet on it.
"""

import math

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem


def markups_by_date(problem: Problem, layers: int) -> list[Array]:
    """For dates 0..K. Each parabola has three evenly spaced markups, and shares its two ends."""
    market, frictions, parabolas = problem.market, problem.frictions, layers // 2
    carries, found = list(map(market.carry, market.dates.by_period)), []
    for date in range(market.periods + 1):
        cost, to_come = frictions.cost_at(date, market.periods), sum(carries[date:])
        break_even = to_come - math.copysign(frictions.closing_cost, to_come)
        ends = np.linspace(-cost, cost, parabolas + 1)
        if abs(break_even) < cost and parabolas > 1:
            below = min(max(round(parabolas * (break_even + cost) / (2 * cost)), 1), parabolas - 1)
            ends = np.interp(range(ends.size), [0, below, parabolas], [-cost, break_even, cost])
        found.append(np.interp(np.arange(layers) / 2, range(ends.size), ends))
    return found
