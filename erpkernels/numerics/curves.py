"""Interpolation of tables that hold a whole curve, such as a value by wealth, at each node."""

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Places, limited
from erpkernels.numerics.jit import kernel


@kernel
def bends_across(nodes: Array, curves: Array) -> Array:
    """As `find_bends`, along the middle axis of (row, node, point of the curve)."""
    out, width = np.zeros_like(curves), nodes[1:] - nodes[:-1]
    earlier = np.empty(curves.shape[2])
    for row in range(curves.shape[0]):
        for i in range(1, nodes.size - 1):
            left, middle, right = curves[row, i - 1], curves[row, i], curves[row, i + 1]
            per_left, per_right = 1 / width[i - 1], 1 / width[i]
            per_span, square = 1 / (width[i - 1] + width[i]), width[i - 1] ** 2 * (i > 1)
            bend = out[row, i - 1]
            if i == 1:
                earlier[:] = 0.0
            for j in range(middle.size):
                turn = (right[j] - middle[j]) * per_right - (middle[j] - left[j]) * per_left
                bend[j] = square * limited(earlier[j], turn * per_span)
                earlier[j] = turn * per_span
    return out


@kernel
def add_curves(curves: Array, bends: Array, at: Places, weights: Array, out: Array) -> None:
    """Add to each row of `out` its weight times the curve between two rows of `curves`."""
    cells, fractions = at
    for p in range(cells.size):
        weight, t, total = weights[p], fractions[p], out[p]
        if weight == 0:
            continue
        left, right = curves[cells[p]], curves[cells[p] + 1]
        on_left, on_right = weight * (1 - t), weight * t
        if bends.size and 0 < t < 1:
            bend, bow = bends[cells[p]], on_left * t
            for j in range(total.size):
                total[j] += on_left * left[j] + on_right * right[j] - bow * bend[j]
        else:
            for j in range(total.size):
                total[j] += on_left * left[j] + on_right * right[j]
