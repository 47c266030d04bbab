"""Outcomes split at a payoff's breakpoints, so that quadrature cannot step over a kink or a jump.

An outcome stands for an interval of returns, its *extent*. Its probability is distributed over that
interval with the distribution function tᵃ, where t runs from 0 to 1 and the power a is chosen to
match the outcome's mean. The pieces therefore keep the expected return exactly.
"""

import numpy as np

from erpkernels.markets.outcomes import Outcomes
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel

# An outcome whose mean is this near an end of its extent is as good as a point, and is not split.
_AT_AN_END = 1e-9


@kernel
def split(
    returns: Array, probabilities: Array, extents: Array, cuts: Array
) -> tuple[Array, Array, Array]:
    """By (node, piece): returns, probabilities, and the outcome that each piece came from.

    `cuts` are the increasing returns that reach a breakpoint, by (node, breakpoint). A node with
    fewer pieces than others is padded with pieces of zero probability.
    """
    nodes, count, most = cuts.shape[0], returns.size, 0
    lows, highs = extents[0].copy(), extents[1].copy()
    places = (returns - lows) / (highs - lows)
    for outcome in range(count):
        if not _AT_AN_END < places[outcome] < 1 - _AT_AN_END:
            highs[outcome] = lows[outcome]
    inside = np.zeros((nodes, count), np.int32)  # how many cuts each outcome has
    for node in range(nodes):
        own = inside[node]
        for cut in cuts[node]:
            for outcome in range(count):
                own[outcome] += (lows[outcome] < cut) & (cut < highs[outcome])
        most = max(most, own.sum())
    shape = (nodes, count + most)
    means, masses, origins = np.empty(shape), np.empty(shape), np.empty(shape, np.int64)
    for node in range(nodes):
        piece = np.uint64(0)
        for outcome in range(np.uint64(count)):
            if not inside[node, outcome]:
                means[node, piece], masses[node, piece] = returns[outcome], probabilities[outcome]
                origins[node, piece], piece = outcome, piece + np.uint64(1)
                continue
            low, width, mean = lows[outcome], highs[outcome] - lows[outcome], places[outcome]
            first, start, below = np.searchsorted(cuts[node], low, side="right"), 0.0, 0.0
            last = first + inside[node, outcome]
            for cut in range(first, last + 1):
                end = (cuts[node, cut] - low) / width if cut < last else 1.0
                within = end ** (mean / (1 - mean))
                if within > below:
                    centre = mean * (within * end - below * start) / (within - below)
                    means[node, piece] = low + width * min(max(centre, start), end)
                    masses[node, piece] = probabilities[outcome] * (within - below)
                    origins[node, piece], piece = outcome, piece + np.uint64(1)
                start, below = end, within
        means[node, piece:], origins[node, piece:] = means[node, 0], origins[node, 0]
        masses[node, piece:] = 0.0
    return means, masses, origins


def split_at(outcomes: Outcomes, cuts: Array) -> Outcomes:
    """By (node, outcome). An outcome that stands for a range of returns is split at the `cuts`."""
    returns, probabilities, factors, extents, seconds = outcomes
    if extents is None or not cuts.size:
        return Outcomes(returns[None], probabilities[None], factors, None, seconds)
    returns, probabilities, origins = split(returns, probabilities, extents, cuts)
    origins = origins[0] if len(origins) == 1 else origins  # which the grids read faster
    factors = factors[origins] if factors.any() else factors[:1]
    return Outcomes(
        returns, probabilities, factors, None, None if seconds is None else seconds[origins]
    )
