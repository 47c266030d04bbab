"""Outcomes split where a payoff bends or jumps, so that quadrature misses nothing between points.

Within its cell an outcome's chance is spread as tᵃ, with the power a that keeps its mean. The
pieces therefore keep the expected return exactly.
"""

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel

_LOPSIDED = 1e-9  # a mean this near its cell's end marks an outcome that is as good as exact


@kernel
def split(returns: Array, chances: Array, cells: Array, cuts: Array) -> tuple[Array, Array, Array]:
    """By (node, piece): returns, chances, and the outcome that each piece came from.

    `cuts` are by (node, corner), and increase. Rows are padded with pieces that have no chance.
    """
    nodes, count, most = cuts.shape[0], returns.size, 0
    first, last = np.empty((nodes, count), np.int64), np.empty((nodes, count), np.int64)
    for node in range(nodes):
        first[node] = np.searchsorted(cuts[node], cells[0], side="right")
        last[node] = np.maximum(np.searchsorted(cuts[node], cells[1]), first[node])
        most = max(most, np.sum(last[node] - first[node]))
    shape = (nodes, count + most)
    means, masses, origins = np.empty(shape), np.zeros(shape), np.empty(shape, np.int64)
    for node in range(nodes):
        piece = 0
        for outcome in range(count):
            low, width = cells[0, outcome], cells[1, outcome] - cells[0, outcome]
            mean = (returns[outcome] - low) / width
            if first[node, outcome] == last[node, outcome] or not _LOPSIDED < mean < 1 - _LOPSIDED:
                means[node, piece], masses[node, piece] = returns[outcome], chances[outcome]
                origins[node, piece], piece = outcome, piece + 1
                continue
            start, below = 0.0, 0.0
            for cut in range(first[node, outcome], last[node, outcome] + 1):
                end = (cuts[node, cut] - low) / width if cut < last[node, outcome] else 1.0
                within = end ** (mean / (1 - mean))
                if within > below:
                    centre = mean * (within * end - below * start) / (within - below)
                    means[node, piece] = low + width * min(max(centre, start), end)
                    masses[node, piece] = chances[outcome] * (within - below)
                    origins[node, piece], piece = outcome, piece + 1
                start, below = end, within
        means[node, piece:], origins[node, piece:] = means[node, 0], origins[node, 0]
    return means, masses, origins
