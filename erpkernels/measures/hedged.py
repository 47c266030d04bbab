"""A nested measure's least risk over the positions in several instruments:

    min over least ≤ x ≤ most of ρ[ losses - x · gains ].

A tangent plane of this risk is a vector of weights on the outcomes. It is still a lower bound when
the losses change, so the planes that settled one node's search usually all but settle the next.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from erpkernels.markets.menu import Menu
from erpkernels.measures.nested import Nested, Weigh, dot
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.box_search import Aim, blank_search, searches_over
from erpkernels.numerics.jit import inline, lean, specialise
from erpkernels.numerics.planes import first_plane, forget

_NUDGE = 1e-5  # of the deviation of the hedged losses: the step of a finite difference
_STRIDE = 0.02  # of the same: the least distance at which a search expects the minimum

weigh: Weigh  # these are bound for each measure by `_least_risks_under`
search_box: Callable[..., float]
try_point: Callable[..., float]


def _tangent(problem: Any, x: Array, gradient: Array, row: int) -> float:
    losses, gains, probabilities, settings, hedged, weights, _ = problem
    for m in range(losses.size):
        hedged[m] = losses[m]
    for j in range(x.size):
        for m in range(losses.size):
            hedged[m] -= x[j] * gains[j, m]
    risk = weigh(hedged, probabilities, settings, weights[row])  # noqa: F821
    for j in range(x.size):
        gradient[j] = -dot(weights[row], gains[j])
    return risk


def _curve(problem: Any, x: Array, gradient: Array, hessian: Array) -> bool:
    """By finite differences. At a perfect hedge a coherent risk is a cone, and has no Hessian."""
    _, gains, probabilities, settings, hedged, weights, gap = problem
    mean, variance = dot(probabilities, hedged), 0.0
    for m in range(hedged.size):
        variance += probabilities[m] * (hedged[m] - mean) ** 2
    if variance <= gap * gap:
        return False
    nudge, nudged, tilted = _NUDGE * np.sqrt(variance), weights[0], weights[1]  # rows of no plane
    for j in range(x.size):
        for m in range(hedged.size):
            nudged[m] = hedged[m] - nudge * gains[j, m]
        weigh(nudged, probabilities, settings, tilted)  # noqa: F821
        for k in range(j + 1):
            hessian[j, k] = hessian[k, j] = (-dot(tilted, gains[k]) - gradient[k]) / nudge
    return True


@inline
def _apart(one: Array, other: Array, gains: Array, probabilities: Array) -> float:
    """The mean distance between two hedges' gains, to which trades that cancel add nothing."""
    total = 0.0
    for m in range(probabilities.size):
        difference = 0.0
        for j in range(one.size):
            difference += (one[j] - other[j]) * gains[j, m]
        total += probabilities[m] * abs(difference)
    return total


def _least_risks(
    losses: Array, menu: Menu, settings: Array, smooth: bool, gap: float
) -> tuple[Array, Array]:
    (nodes, outcomes), size = losses.shape, menu.gains.shape[1]
    risks, found, search = np.empty(nodes), np.zeros((nodes, size)), blank_search(size)
    planes, shared = search.planes, menu.gains.shape[0] == 1
    weights, hedged = np.zeros((planes.offsets.size, outcomes)), np.empty(outcomes)
    guess, miss = np.zeros(size), 0.0
    for node in range(nodes):
        own, here = 0 if shared else node, losses[node]
        probabilities = menu.probabilities[own]
        forget(planes, not shared)
        for row in planes.basis:
            if row >= first_plane(planes):
                planes.offsets[row] += dot(weights[row], here) - dot(weights[row], losses[node - 1])
        mean, spread = dot(probabilities, here), gap
        for m in range(outcomes):
            spread += probabilities[m] * abs(here[m] - mean)
        for j in range(size):
            search.least[j], search.most[j] = menu.least[node, j], menu.most[node, j]
            search.flat[j], search.trial[j] = menu.flat[own, j], 0.0
        problem = (here, menu.gains[own], probabilities, settings, hedged, weights, gap)
        at_rest = try_point(problem, search, np.inf)  # noqa: F821
        for j in range(size):
            search.trial[j] = guess[j] = found[node - 1, j] if node else 0.0
        bet = _apart(guess, found[node], menu.gains[own], probabilities)
        stride = max(_STRIDE * (spread + bet), miss)
        aim = Aim(gap, 0.0, -np.inf, menu.scale + spread, stride, smooth)
        risks[node] = search_box(problem, search, aim, at_rest)  # noqa: F821
        if risks[node] < at_rest - gap:
            for j in range(size):
                found[node, j] = search.best[j]
        miss = _apart(guess, found[node], menu.gains[own], probabilities)
    return risks, found


@cache
def _least_risks_under(weigh: Weigh) -> Callable[..., tuple[Array, Array]]:
    tangent, curve = specialise(_tangent, lean, weigh=weigh), specialise(_curve, lean, weigh=weigh)
    tried, search = searches_over(tangent, curve)
    return specialise(_least_risks, try_point=tried, search_box=search)


def least_risks(
    measure: Nested, regime: int, losses: Array, menu: Menu, gap: float
) -> tuple[Array, Array]:
    """By node, the least risk to within `gap`, and the positions that have it.

    `losses` are by (node, outcome), with no position in anything. The risk is minus infinity if it
    has no least.
    """
    left = np.ascontiguousarray(losses - menu.gains_at_rest())
    # `weigh` may make arrays, which it could not if a lean kernel were the first to compile it.
    measure.risk(left[0], menu.probabilities[0], regime)
    search, settings = _least_risks_under(type(measure).weigh), measure.settings_in(regime)
    risks, moves = search(left, menu, settings, measure.differentiable, gap)
    return risks, menu.positions(moves)
