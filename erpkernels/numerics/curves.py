"""Interpolation of tables that hold a whole curve, such as a value by wealth, at each node."""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import STRAIGHT, limited
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import (
    MEDIUM,
    higher,
    load_medium,
    load_or,
    lower,
    store,
    store_within,
)
from erpkernels.numerics.lanes import splat_medium as splat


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
    # These two locate each (node, outcome or just one) on the price axis.
    segments: Array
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

    @classmethod
    def of_rows(cls, table: Array, starts: Array, stencil: Stencil) -> "Curves":
        """Each outcome mixes the rows of its stencil, which are counted from the node's start."""
        segments = starts.astype(np.uint32)[:, None]
        return cls(
            np.ascontiguousarray(table), STRAIGHT, segments, np.zeros(segments.shape), stencil
        )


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
def _row_and_step(array: Array, node: int) -> tuple[Any, Any]:
    """In the flattened array: where a node's outcomes start, and how far apart they are."""
    each = array.size // (array.shape[0] * array.shape[1])
    row = min(node, array.shape[0] - 1) * array.shape[1]
    return np.uint64(row * each), np.uint64(each * (array.shape[1] > 1))


@inline
def _read(
    curves: Curves, node: int, first: int, out: Array, along: int, across: int, narrow: bool
) -> None:
    """With that many corners `along` the last outer axis, and `across` the others."""
    table, curvatures, segments, fractions, (rows, weights), (more, shares), held = curves
    (outcomes, count), width, bent = out.shape, table.shape[1], curvatures.size > 0
    (a, a_step), (b, b_step) = _row_and_step(rows, node), _row_and_step(more, node)
    (c, c_step), (d, d_step) = _row_and_step(held, node), _row_and_step(segments, node)
    bends = curvatures if bent else table  # which is then read with a weight of zero
    for m in range(outcomes):
        t, start = fractions.flat[d], np.int64(segments.flat[d]) * width + first
        right, bend = width * (t != 0), splat(max(t * (1 - t), 0.0) * bent)
        for step in range(0, count, MEDIUM):
            j = 0 if narrow else min(step, count - MEDIUM)
            total, low, high = splat(0.0), splat(np.inf), splat(-np.inf)
            for k in range(along):
                values = splat(0.0)
                for q in range(across):
                    at = (
                        start
                        + j
                        + (rows.flat[a + np.uint64(k)] + more.flat[b + np.uint64(q)]) * width
                    )
                    own = splat(1 - t) * _load(table, at, narrow) - bend * _load(bends, at, narrow)
                    own = own + splat(t) * _load(table, at + right, narrow)
                    values = values + splat(shares.flat[b + np.uint64(q)]) * own
                total = total + splat(weights.flat[a + np.uint64(k)]) * values
                low, high = lower(low, values), higher(high, values)
            if held.flat[c]:
                total = lower(higher(total, low), high)
            if narrow:  # it runs on into the next outcome's row, which is then written over it
                store_within(out, m * count, total)
            else:
                store(out, m * count + j, total)
        a, b, c, d = a + a_step, b + b_step, c + c_step, d + d_step


@inline
def _load(array: Array, at: int, narrow: bool) -> Any:
    return load_or(array, at, splat(0.0)) if narrow else load_medium(array, at)


@lean
def read_curves(curves: Curves, node: int, first: int, out: Array) -> None:
    """Fill `out`, which is by (outcome, point), with the points of the curves from `first` on.

    Curves that are narrower than a vector may be read into a whole one, whose rest means nothing.
    """
    along, across = curves.last.rows.shape[2], curves.others.rows.shape[2]
    if curves.table.shape[1] < MEDIUM:
        _read(curves, node, first, out, along, across, True)
    # The usual numbers of corners are spelt out, so that the compiler unrolls their loops.
    elif along == 4 and across == 1:
        _read(curves, node, first, out, 4, 1, False)
    elif along == across == 1:
        _read(curves, node, first, out, 1, 1, False)
    else:
        _read(curves, node, first, out, along, across, False)


@kernel
def read_all(curves: Curves) -> Array:
    """Every point of every curve, by (node, outcome, point)."""
    (nodes, outcomes), width = curves.segments.shape, curves.table.shape[1]
    out = np.empty((nodes, outcomes, width))
    for node in range(nodes):
        read_curves(curves, node, 0, out[node])
    return out
