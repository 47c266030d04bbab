"""Interpolation of tables that hold a whole curve, such as a value by wealth, at each node."""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import STRAIGHT, limited
from erpkernels.numerics.jit import kernel, lean
from erpkernels.numerics.lanes import WIDTH, load, splat, store


class Curves(NamedTuple):
    """By (node, outcome), where to read a curve. A kernel reads what it needs, when it needs it."""

    table: Array  # these two are by (row and column, point of the curve)
    bends: Array
    cells: Array  # of the columns
    fractions: Array
    rows: Array  # by (node or just one, outcome, corner): where each row that is blended starts
    weights: Array

    @classmethod
    def of(cls, curves: Array) -> "Curves":
        """Those that are read already, by (node, outcome, ...)."""
        nodes, outcomes = shape = curves.shape[:2]
        table = np.ascontiguousarray(curves).reshape(nodes * outcomes, -1)
        cells, corner = np.arange(len(table), dtype=np.uint32).reshape(shape), (1, outcomes, 1)
        rows = np.zeros(corner, np.int64)
        return cls(table, STRAIGHT, cells, np.zeros(shape), rows, np.ones(corner))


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


@lean
def read_curves(curves: Curves, node: int, first: int, last: int, out: Array) -> None:
    """Fill at least the points first..last - 1 of `out`, which is by (outcome, point)."""
    table, bends, cells, fractions, rows, weights = curves
    own, width = min(node, rows.shape[0] - 1), table.shape[1]
    for m in range(cells.shape[1]):
        t = fractions[node, m]
        right, bent = width * (t != 0), bends.size > 0 and 0 < t < 1
        if width < WIDTH:
            for j in range(first, last):
                out[m, j] = 0.0
                for k in range(rows.shape[2]):
                    at = cells[node, m] + rows[own, m, k]
                    value = table[at, j] + t * (table[at + (t != 0), j] - table[at, j])
                    value -= t * (1 - t) * bends[at, j] if bent else 0.0
                    out[m, j] += weights[own, m, k] * value
            continue
        for start in range(first, last, WIDTH):
            j, total = min(start, width - WIDTH), splat(0.0)
            for k in range(rows.shape[2]):
                at, weight = (cells[node, m] + rows[own, m, k]) * width + j, weights[own, m, k]
                total = total + splat(weight * (1 - t)) * load(table, at)
                total = total + splat(weight * t) * load(table, at + right)
                if bent:
                    total = total - splat(weight * t * (1 - t)) * load(bends, at)
            store(out, m * width + j, total)


@kernel
def read_all(curves: Curves) -> Array:
    """By (node, outcome, point)."""
    (nodes, outcomes), width = curves.cells.shape, curves.table.shape[1]
    out = np.empty((nodes, outcomes, width))
    for node in range(nodes):
        read_curves(curves, node, 0, width, out[node])
    return out
