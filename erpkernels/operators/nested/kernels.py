"""The one-step problem of a nested measure: the stake in the stock with the least risk."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.measures.nested import Weigh, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, lean, specialise
from erpkernels.numerics.line_search import Goal, Search, Tangent, search_along

_FLAT = 1e-11  # of the returns' deviation: a slope that is only rounding error
_FIRST_STRIDE = 1e-3  # of the stake that would offset a typical residual


class Gamble(NamedTuple):
    """By (node, outcome). Returns and chances may have a single row, for all the nodes."""

    losses: Array
    returns: Array
    chances: Array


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


def _hedged_risk(problem: Any, stake: float) -> tuple[float, float, float]:
    outcomes, returns, chances, settings, losses, weights = problem
    for i in range(returns.size):
        losses[i] = outcomes[i] - stake * returns[i]
    return weigh(losses, chances, settings, weights), -dot(weights, returns), 0.0  # noqa: F821


def _best_hedges(
    gamble: Gamble, settings: Array, coherent: bool, gap: float
) -> tuple[Array, Array]:
    """For each node, the least risk to within `gap`, and the stake that has it."""
    rows, count = gamble.losses.shape
    risks, stakes = np.empty(rows), np.empty(rows)
    hedged, weights = np.empty(count), np.empty(count)
    returns, chances = gamble.returns[0], gamble.chances[0]
    mean_return = variance = deviation = offset = stride = 0.0
    for row in range(rows):
        if row < gamble.returns.shape[0]:
            returns, chances = gamble.returns[row], gamble.chances[row]
            mean_return = dot(chances, returns)
            variance = max(dot(chances, (returns - mean_return) ** 2), 1e-30)
            deviation = np.sqrt(variance)
        losses = gamble.losses[row]
        guess, left, spread = _least_squares(losses, returns, chances, mean_return, variance)
        if coherent and spread <= gap:  # the hedge is perfect, and a bet cannot pay
            risks[row], stakes[row] = left, guess
            continue

        # Neighbouring nodes depart from least squares alike, so the search starts from there.
        stride = max(stride, _FIRST_STRIDE * (spread / count + gap) / deviation)
        problem = (losses, returns, chances, settings, hedged, weights)
        goal = Goal(gap, _FLAT * deviation, -np.inf, np.inf, False)
        risks[row], stakes[row] = search(problem, guess + offset, stride, goal)  # noqa: F821
        stride, offset = 0.5 * abs(stakes[row] - guess - offset), stakes[row] - guess
    return risks, stakes


@cache
def hedged_risk_under(weigh: Weigh) -> Tangent:
    return specialise(_hedged_risk, lean, weigh=weigh)


@cache
def search_under(weigh: Weigh) -> Search:
    return search_along(hedged_risk_under(weigh))


@cache
def best_hedges_under(weigh: Weigh) -> Callable[..., tuple[Array, Array]]:
    return specialise(_best_hedges, search=search_under(weigh))
