"""W, the risk of holding some shares through one period, where the next value depends on them."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.measures.nested import Weigh
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.interpolation import limited
from erpkernels.numerics.jit import lean, specialise
from erpkernels.numerics.line_search import Goal, Search, Tangent, search_along
from erpkernels.numerics.rounding import negligible_return

weigh: Weigh  # these three are bound for each measure by `risks_under`
held_risk: Tangent
search: Search


class HeldProblem(NamedTuple):
    """By (node, outcome). `gains` and `probabilities` may have one row for all the nodes."""

    values: Curves  # the next date's, at each offset from `centres`
    centres: Array
    gains: Array  # on one unit of money
    probabilities: Array
    prices: Array  # by node


class Terms(NamedTuple):
    offsets: Array
    settings: Array  # of the measure
    least: float  # limits on the holding
    most: float
    trades: bool  # whether this is a rebalancing date
    cost: float  # of a trade on it
    gap: float
    centred: bool  # whether the offsets are from the best holding, or else from no shares
    tabulated: bool  # whether W is wanted at every offset, and not only at its minimum


class _Node(NamedTuple):
    """One node's next values, as a quadratic on each segment, with work arrays by outcome."""

    offsets: Array
    values: Array  # these three are by (outcome, segment)
    slopes: Array
    quadratics: Array
    centres: Array
    gains: Array  # of one share
    probabilities: Array
    settings: Array
    segments: Array  # where each outcome was last read, from which the next reading is near
    losses: Array
    rises: Array  # of each loss with the holding
    weights: Array


@lean
def _fit(node: _Node) -> None:
    """As `find_curvatures`: limited, so that a kink on a node stays a kink."""
    offsets, last = node.offsets, node.offsets.size - 2
    for m in range(node.gains.size):
        values, slopes, quadratics = node.values[m], node.slopes[m], node.quadratics[m]
        for i in range(last + 1):
            slopes[i] = (values[i + 1] - values[i]) / (offsets[i + 1] - offsets[i])
        for i in range(1, last):
            quadratics[i] = limited(
                (slopes[i] - slopes[i - 1]) / (offsets[i + 1] - offsets[i - 1]),
                (slopes[i + 1] - slopes[i]) / (offsets[i + 2] - offsets[i]),
            )


def _held_risk(problem: Any, holding: float) -> tuple[float, float, float]:
    """W plus a cost on each share, and its slope."""
    node, unit_cost = problem
    offsets, last = node.offsets, node.offsets.size - 2
    for m in range(node.gains.size):
        offset, i = holding - node.centres[m], node.segments[m]
        while i < last and offset > offsets[i + 1]:
            i += 1
        while i > 0 and offset < offsets[i]:
            i -= 1
        left, right, quadratic = offset - offsets[i], offset - offsets[i + 1], node.quadratics[m, i]
        value = node.values[m, i] + left * (node.slopes[m, i] + quadratic * right)
        node.losses[m], node.segments[m] = value - holding * node.gains[m], i
        node.rises[m] = node.slopes[m, i] + quadratic * (left + right) - node.gains[m]
    risk, slope = weigh(node.losses, node.probabilities, node.settings, node.weights), unit_cost  # noqa: F821
    for m in range(node.gains.size):
        slope += node.weights[m] * node.rises[m]
    return risk + unit_cost * holding, slope, 0.0


def _risks(one_step: HeldProblem, terms: Terms) -> tuple[Array, Array, Array]:
    """The best holdings and W at them, by (node, 3), and W by (node, offset).

    The three are the best of all, the best to buy up to, and the best to sell down to.
    """
    (nodes, outcomes), offsets = one_step.centres.shape, terms.offsets
    best, least = np.zeros((nodes, 3)), np.zeros((nodes, 3))
    risks = np.empty((nodes, offsets.size * terms.tabulated))
    fitted, room = np.zeros((3, outcomes, offsets.size)), np.zeros((4, outcomes))
    segments, zero = np.zeros(outcomes, np.int64), np.searchsorted(offsets, 0.0)
    finest = offsets[zero + 1]
    for row in range(nodes):
        own, price = min(row, one_step.gains.shape[0] - 1), one_step.prices[row]
        gains, probabilities = room[0], one_step.probabilities[own]
        gains[:] = price * one_step.gains[own]
        node = _Node(
            offsets,
            fitted[0],
            fitted[1],
            fitted[2],
            one_step.centres[row],
            gains,
            probabilities,
            terms.settings,
            segments,
            room[1],
            room[2],
            room[3],
        )
        read_curves(one_step.values, row, 0, node.values)
        if not (terms.centred or terms.trades):  # every holding stays on its node
            for j in range(offsets.size):
                for m in range(outcomes):
                    node.losses[m] = node.values[m, j] - offsets[j] * gains[m]
                risks[row, j] = weigh(node.losses, probabilities, terms.settings, node.weights)  # noqa: F821
            continue
        _fit(node)
        # The search starts from the least-squares hedge, and stays there if no other is better.
        weighted = probabilities * (gains - np.sum(probabilities * gains))
        variance = max(np.sum(weighted * gains), 1e-30 * price**2)
        guess = np.sum(weighted * node.values[:, zero]) / variance
        flat = price * negligible_return(np.sqrt(variance) / price)
        goal = Goal(terms.gap, flat, terms.least, terms.most, False)
        least[row], best[row] = search((node, 0.0), guess, finest, goal)  # noqa: F821
        for way in range(1, 3 if terms.cost else 1):
            unit_cost = (3 - 2 * way) * terms.cost * price
            risk, best[row, way] = search((node, unit_cost), best[row, 0], finest, goal)  # noqa: F821
            least[row, way] = risk - unit_cost * best[row, way]
        for j in range(risks.shape[1]):
            risks[row, j] = held_risk((node, 0.0), terms.centred * best[row, 0] + offsets[j])[0]  # noqa: F821
    return best, least, risks


@cache
def risks_under(weigh: Weigh) -> Callable[[HeldProblem, Terms], tuple[Array, Array, Array]]:
    tangent = specialise(_held_risk, lean, weigh=weigh)
    return specialise(_risks, weigh=weigh, held_risk=tangent, search=search_along(tangent))
