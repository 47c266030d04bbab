"""Interpolation of tables that hold a whole curve, such as a value by wealth, at each node."""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import STRAIGHT, limited
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import WIDTH, higher, load, lower, splat, store


class Stencil(NamedTuple):
    """On some axes, by (node or just one, outcome or just one, corner)."""

    rows: Array  # by which each corner moves the row of the table
    weights: Array


NO_AXES = Stencil(np.zeros((1, 1, 1), np.int64), np.ones((1, 1, 1)))
NEVER = np.zeros((1, 1), bool)


class Curves(NamedTuple):
    """Where to read a curve for each (node, outcome).

    The reading is put off, so that a kernel can read only the points that its search visits.
    """

    table: Array  # this and `curvatures` are by (node of the grid, point of the curve)
    curvatures: Array
    segments: Array  # this and `fractions` locate each (node, outcome) on the price axis
    fractions: Array
    last: Stencil = NO_AXES  # on the last of the outer axes
    others: Stencil = NO_AXES  # on all the rest
    # By (node or just one, outcome or just one): whether a cubic along the last axis is held to the
    # range of the values that it passes through.
    held: Array = NEVER

    @classmethod
    def of(cls, curves: Array) -> "Curves":
        """Wrap curves that have already been read, and are by (node, outcome, ...)."""
        nodes, outcomes = shape = curves.shape[:2]
        table = np.ascontiguousarray(curves).reshape(nodes * outcomes, -1)
        segments = np.arange(len(table), dtype=np.uint32).reshape(shape)
        return cls(table, STRAIGHT, segments, np.zeros(shape))


@kernel
def curvatures_across(nodes: Array, curves: Array) -> Array:
    """As `find_curvatures`, along the middle axis of (row, node, point of the curve)."""
    out, width = np.zeros_like(curves), nodes[1:] - nodes[:-1]
    earlier = np.empty(curves.shape[2])
    for row in range(curves.shape[0]):
        for i in range(1, nodes.size - 1):
            left, middle, right = curves[row, i - 1], curves[row, i], curves[row, i + 1]
            per_left, per_right = 1 / width[i - 1], 1 / width[i]
            per_span, square = 1 / (width[i - 1] + width[i]), width[i - 1] ** 2 * (i > 1)
            curvature = out[row, i - 1]
            if i == 1:
                earlier[:] = 0.0
            for j in range(middle.size):
                turn = (right[j] - middle[j]) * per_right - (middle[j] - left[j]) * per_left
                curvature[j] = square * limited(earlier[j], turn * per_span)
                earlier[j] = turn * per_span
    return out


@inline
def _place(array: Array, node: int, outcome: int) -> tuple[int, int]:
    return min(node, array.shape[0] - 1), min(outcome, array.shape[1] - 1)


@lean
def read_curves(curves: Curves, node: int, first: int, last: int, out: Array) -> None:
    """Fill at least the points first..last - 1 of `out`, which is by (outcome, point)."""
    table, curvatures, segments, fractions, (rows, weights), (more, shares), held = curves
    width = table.shape[1]
    for m in range(segments.shape[1]):
        t, (a, b), (c, d) = fractions[node, m], _place(rows, node, m), _place(more, node, m)
        bent, holds = curvatures.size > 0 and 0 < t < 1, held[_place(held, node, m)]
        if width < WIDTH:
            for j in range(first, last):
                blend, least, most = 0.0, np.inf, -np.inf
                for k in range(rows.shape[2]):
                    value = 0.0
                    for q in range(more.shape[2]):
                        at = segments[node, m] + rows[a, b, k] + more[c, d, q]
                        own = table[at, j] + t * (table[at + (t != 0), j] - table[at, j])
                        own -= t * (1 - t) * curvatures[at, j] if bent else 0.0
                        value += shares[c, d, q] * own
                    blend += weights[a, b, k] * value
                    least, most = min(least, value), max(most, value)
                out[m, j] = min(max(blend, least), most) if holds else blend
            continue
        right = width * (t != 0)
        for start in range(first, last, WIDTH):
            j, total, low, high = (
                min(start, width - WIDTH),
                splat(0.0),
                splat(np.inf),
                splat(-np.inf),
            )
            for k in range(rows.shape[2]):
                values = splat(0.0)
                for q in range(more.shape[2]):
                    at = (segments[node, m] + rows[a, b, k] + more[c, d, q]) * width + j
                    share = shares[c, d, q]
                    values = values + splat(share * (1 - t)) * load(table, at)
                    values = values + splat(share * t) * load(table, at + right)
                    if bent:
                        values = values - splat(share * t * (1 - t)) * load(curvatures, at)
                total = total + splat(weights[a, b, k]) * values
                if holds:
                    low, high = lower(low, values), higher(high, values)
            if holds:
                total = lower(higher(total, low), high)
            store(out, m * width + j, total)


@kernel
def read_all(curves: Curves) -> Array:
    """Every point of every curve, by (node, outcome, point)."""
    (nodes, outcomes), width = curves.segments.shape, curves.table.shape[1]
    out = np.empty((nodes, outcomes, width))
    for node in range(nodes):
        read_curves(curves, node, 0, width, out[node])
    return out
