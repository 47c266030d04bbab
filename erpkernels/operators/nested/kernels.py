"""The one-step problem of a nested measure: the position in the stock with the least risk."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.measures.nested import Weigh, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, lean, specialise
from erpkernels.numerics.line_search import Goal, Search, Tangent, search_along
from erpkernels.numerics.rounding import negligible_return
from erpkernels.plans.searches import NESTED_STRIDE, NEXT_STRIDE


class OneStepProblem(NamedTuple):
    """By (node, outcome). `gains` and `probabilities` may have one row for all the nodes."""

    losses: Array
    gains: Array
    probabilities: Array


weigh: Weigh  # these three are bound for each measure by `best_hedges_under`
search: Search
search_nodes: Callable[..., None]


@inline
def _least_squares(
    outcomes: Array, gains: Array, probabilities: Array, mean_gain: float, variance: float
) -> tuple[float, float, float]:
    """The position of least variance, the mean loss that it leaves, and the residuals' size.

    The last is the sum of the absolute deviations from that mean.
    """
    mean, covariance, residual = dot(probabilities, outcomes), 0.0, 0.0
    for i in range(gains.size):
        covariance += probabilities[i] * (outcomes[i] - mean) * (gains[i] - mean_gain)
    position = covariance / variance
    left = mean - position * mean_gain
    for i in range(gains.size):
        residual += abs(outcomes[i] - position * gains[i] - left)
    return position, left, residual


def _hedged_risk(problem: Any, position: float) -> tuple[float, float, float]:
    outcomes, gains, probabilities, settings, losses, weights = problem
    for i in range(gains.size):
        losses[i] = outcomes[i] - position * gains[i]
    return weigh(losses, probabilities, settings, weights), -dot(weights, gains), 0.0  # noqa: F821


def _search_nodes(
    one_step: OneStepProblem, settings: Array, coherent: bool, gap: float, room: tuple[Array, ...]
) -> None:
    (rows, count), (risks, positions, hedged, weights) = one_step.losses.shape, room
    gains, probabilities = one_step.gains[0], one_step.probabilities[0]
    mean_gain = variance = deviation = offset = stride = 0.0
    for row in range(rows):
        if row < one_step.gains.shape[0]:
            gains, probabilities = one_step.gains[row], one_step.probabilities[row]
            mean_gain, variance = dot(probabilities, gains), 1e-30
            for i in range(count):
                variance += probabilities[i] * (gains[i] - mean_gain) ** 2
            deviation = np.sqrt(variance)
        losses = one_step.losses[row]
        guess, left, residual = _least_squares(losses, gains, probabilities, mean_gain, variance)
        if coherent and residual <= gap:  # the hedge is perfect, and a bet cannot pay
            risks[row], positions[row] = left, guess
            continue

        # The best position differs from the least-squares one by about as much as it did at the
        # previous node, so the search starts there.
        stride = max(stride, NESTED_STRIDE * (residual / count + gap) / deviation)
        problem = (losses, gains, probabilities, settings, hedged, weights)
        goal = Goal(gap, negligible_return(deviation), -np.inf, np.inf, False)
        risks[row], positions[row] = search(problem, guess + offset, stride, goal)  # noqa: F821
        stride, offset = NEXT_STRIDE * abs(positions[row] - guess - offset), positions[row] - guess


def _best_hedges(
    one_step: OneStepProblem, settings: Array, coherent: bool, gap: float
) -> tuple[Array, Array]:
    """For each node, the least risk to within `gap`, and the position that has it."""
    rows, count = one_step.losses.shape
    room = np.empty(rows), np.empty(rows), np.empty(count), np.zeros(count)
    search_nodes(one_step, settings, coherent, gap, room)  # noqa: F821
    return room[0], room[1]


@cache
def hedged_risk_under(weigh: Weigh) -> Tangent:
    return specialise(_hedged_risk, lean, weigh=weigh)


@cache
def search_under(weigh: Weigh) -> Search:
    return search_along(hedged_risk_under(weigh))


@cache
def best_hedges_under(weigh: Weigh) -> Callable[..., tuple[Array, Array]]:
    search_nodes = specialise(_search_nodes, lean, search=search_under(weigh))
    return specialise(_best_hedges, search_nodes=search_nodes)
