"""The one-step problem of a nested measure: the stake in the stock with the least risk."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from erpkernels.measures.nested import Weigh, dot
from erpkernels.numerics.jit import inline, specialise
from erpkernels.numerics.line_search import Search, search_along
from erpkernels.state import Array

_LEVEL = 1e-11  # of the returns' deviation: a slope that is only rounding error

weigh: Weigh  # these two are bound for each measure by `best_hedges_under`
search: Search


@inline
def _least_squares(
    outcomes: Array, returns: Array, chances: Array, mean_return: float, variance: float
) -> tuple[float, float, float]:
    """The stake of least variance, the mean loss that it leaves, and the spread about that."""
    mean, covariance, spread = dot(chances, outcomes), 0.0, 0.0
    for i in range(returns.size):
        covariance += chances[i] * (outcomes[i] - mean) * (returns[i] - mean_return)
    stake = covariance / variance
    left = mean - stake * mean_return
    for i in range(returns.size):
        spread += abs(outcomes[i] - stake * returns[i] - left)
    return stake, left, spread


def _hedged_risk(problem: Any, stake: float) -> tuple[float, float]:
    outcomes, returns, chances, settings, losses, weights = problem
    for i in range(returns.size):
        losses[i] = outcomes[i] - stake * returns[i]
    return weigh(losses, chances, settings, weights), -dot(weights, returns)  # noqa: F821


def _best_hedges(
    outcomes: Array, returns: Array, chances: Array, settings: Array, coherent: bool, gap: float
) -> tuple[Array, Array]:
    """For each row of outcomes, the least risk to within `gap`, and the stake that has it."""
    rows, count = outcomes.shape
    risks, stakes = np.empty(rows), np.empty(rows)
    losses, weights = np.empty(count), np.empty(count)
    mean_return = dot(chances, returns)
    variance = max(dot(chances, (returns - mean_return) ** 2), 1e-30)
    deviation, offset, stride = np.sqrt(variance), 0.0, 0.0
    for row in range(rows):
        guess, left, spread = _least_squares(outcomes[row], returns, chances, mean_return, variance)
        if coherent and spread <= gap:  # the hedge is perfect, and a bet cannot pay
            risks[row], stakes[row] = left, guess
            continue

        # Neighbouring rows depart from least squares alike, so the search starts from there.
        stake, stride = guess + offset, max(stride, 1e-3 * (spread / count + gap) / deviation)
        problem = (outcomes[row], returns, chances, settings, losses, weights)
        risks[row], stakes[row] = search(problem, stake, stride, gap, _LEVEL * deviation)  # noqa: F821
        stride, offset = 0.5 * abs(stakes[row] - guess - offset), stakes[row] - guess
    return risks, stakes


@cache
def best_hedges_under(weigh: Weigh) -> Callable[..., tuple[Array, Array]]:
    return specialise(_best_hedges, search=search_along(specialise(_hedged_risk, weigh=weigh)))
